import type { RoutePlan } from '../dsl/plan.ts'
import { Failure, messageOf } from '../http/failure.ts'
import { within } from '../http/within.ts'
import type { Exchange } from './exchange.ts'
import type { Route } from './route.ts'
import { parameter } from './templates.ts'

export interface HookContext {
  /** The route's name. */
  readonly route: string
  /** Path parameters as the client encoded them, with the rest of the path under `*`. */
  readonly params: Readonly<Record<string, string>>
  readonly clientIp: string
  readonly requestId: string
}

type Awaitable<Value> = Value | Promise<Value>

/** True makes the route give way to the next best. */
export type SkipHook = (request: Request, context: HookContext) => Awaitable<boolean>

/**
 * Runs before the cache is asked. It may change `request.headers`, return a `Request` with other headers or another
 * body, or return a `Response` to answer at once.
 */
export type ModifyRequestHook = (
  request: Request,
  context: HookContext,
) => Awaitable<Request | Response | undefined> | Awaitable<void>

/** Runs for each client, after the cache. It may change `response.headers`, or return another `Response`. */
export type ModifyResponseHook = (
  response: Response,
  request: Request,
  context: HookContext,
) => Awaitable<Response | undefined> | Awaitable<void>

export interface Hooks {
  readonly skip?: SkipHook
  readonly modifyRequest?: ModifyRequestHook
  readonly modifyResponse?: ModifyResponseHook
}

const NAMES = ['skip', 'modifyRequest', 'modifyResponse'] as const

/** Rejects with a message that names the file and what is wrong with it. */
export async function loadHooks(source: RoutePlan['hooks']): Promise<Hooks> {
  if (source === null) return {}
  let exported: Record<string, unknown>
  try {
    // The query makes a changed file a new module.
    exported = await import(`${source.file}?${source.version}`)
  } catch (error) {
    throw new Error(`${source.file}: ${messageOf(error instanceof AggregateError ? error.errors[0] : error)}`)
  }
  const present = NAMES.filter((name) => exported[name] !== undefined)
  const wrong = present.find((name) => typeof exported[name] !== 'function')
  if (wrong !== undefined) throw new Error(`${source.file}: the export \`${wrong}\` is not a function`)
  if (present.length === 0) throw new Error(`${source.file}: it exports none of ${NAMES.join(', ')}`)
  return Object.fromEntries(present.map((name) => [name, exported[name]]))
}

export function hookContext(exchange: Exchange): HookContext {
  const { name, segments } = (exchange.route as Route).plan
  const names = segments.flatMap((segment) =>
    segment.kind === 'param' ? segment.name : segment.kind === 'rest' ? '*' : [],
  )
  const params = Object.fromEntries(names.map((one) => [one, parameter(exchange.path, segments, one)]))
  return { route: name, params, clientIp: exchange.clientIp, requestId: exchange.requestId }
}

/** A hook that throws, or outlasts the route's `timeout`, costs this one request. */
export async function runHook<Value>(
  exchange: Exchange,
  name: keyof Hooks,
  call: () => Awaitable<Value>,
): Promise<Value> {
  const isFirstTurn = !exchange.waited
  exchange.waited = true
  // Bun forgets the peer once the client has left.
  void exchange.peer
  // If a hook ends its thread within Bun's own call to the handler, Bun answers 204. A turn later, it hangs up.
  if (isFirstTurn) await new Promise((resolve) => setImmediate(resolve))
  try {
    const result = call()
    if (!(result instanceof Promise)) return result
    const { timeoutMs } = (exchange.route as Route).plan
    return await within(timeoutMs, result, () => new Error('it did not finish within the timeout'))
  } catch (error) {
    throw new Failure('internal', `the ${name} hook failed: ${messageOf(error)}`)
  }
}

/** Resolves to the hook's own answer, or to null if the request goes on. */
export async function modifyRequest(exchange: Exchange, hook: ModifyRequestHook): Promise<Response | null> {
  const result = await runHook<unknown>(exchange, 'modifyRequest', () => hook(exchange.request, hookContext(exchange)))
  if (result instanceof Response) return result
  if (result instanceof Request && result !== exchange.request) {
    if (result.method !== exchange.method || (result.url !== exchange.original.url && exchange.host !== '')) {
      throw new Failure('internal', 'the modifyRequest hook changed the URL or the method; use `rewrite` for the path')
    }
    // The body may be another, so the old length says nothing of it.
    result.headers.delete('content-length')
    exchange.request = result
  }
  return null
}
