/**
 * Compiles routes into Elysia handlers: one app for each domain, and one handler for each shape of path.
 *
 * A handler holds the best route for its shape. Whatever Elysia cannot decide goes to `walk`, which applies the
 * matching rules in full: a route that declines, a percent-encoded path, an empty segment, a HEAD (whose length Elysia would rewrite).
 */
import { Elysia } from 'elysia'
import type { Segment } from '../dsl/plan.ts'
import { Failure } from '../http/failure.ts'
import { declines } from './conditions.ts'
import { deliverFailure } from './deliver.ts'
import type { Exchange } from './exchange.ts'
import { hookContext, runHook } from './hooks.ts'
import { type Served, serve } from './pipeline.ts'
import type { Route } from './route.ts'
import { type DomainRoutes, RouteTable } from './route-table.ts'

type App = (request: Request) => unknown

/** Text that means nothing special to Elysia's router, and that a URL never encodes. */
const PLAIN_SEGMENT = /^[\w.~-]*$/
/** Stands for a segment that no static one equals. */
const ANY_SEGMENT = '\0'
/** Elysia would map a handler's result through a promise, so the answer goes round it, and Elysia gets this. */
const HANDLED = new Response(null)

export function isPlainSegment(segment: Segment): boolean {
  return segment.kind === 'static' && PLAIN_SEGMENT.test(segment.text)
}

/** The Elysia paths that a route's path needs. `/api/*` also matches `/api`. */
function elysiaPaths(segments: readonly Segment[]): string[] {
  const parts = segments.map((segment, index) =>
    segment.kind === 'rest'
      ? '*'
      : segment.kind === 'static' && PLAIN_SEGMENT.test(segment.text)
        ? segment.text
        : `:p${index}`,
  )
  const paths = [`/${parts.join('/')}`]
  if (parts.length > 1 && parts.at(-1) === '*') paths.push(`/${parts.slice(0, -1).join('/')}`)
  return paths
}

function countSlashes(path: string): number {
  let count = 0
  for (let at = path.indexOf('/'); at >= 0; at = path.indexOf('/', at + 1)) count++
  return count
}

export class Router {
  readonly table: RouteTable<Route>
  private readonly apps = new Map<DomainRoutes<Route>, App | null>()
  private readonly onlyApp: App | null
  /** Elysia calls a handler within `fetch`, so these pass the exchange in and the answer out. */
  private current: Exchange | null = null
  private served: Served | null = null

  constructor(routes: readonly Route[]) {
    this.table = new RouteTable(routes)
    this.onlyApp = this.table.hasDomains ? null : this.compile(this.table.anyHost)
  }

  dispatch(exchange: Exchange): Served {
    const app = this.onlyApp ?? this.appFor(exchange.hostname)
    const { path } = exchange
    if (app === null || !exchange.isPlain || exchange.method === 'HEAD' || path.includes('%') || path.includes('//'))
      return this.walk(exchange)
    this.current = exchange
    app(exchange.request)
    const { served } = this
    this.current = null
    this.served = null
    return served ?? this.walk(exchange)
  }

  /** Apps are made on a domain's first request, which keeps start-up and reloads quick. */
  private appFor(hostname: string): App | null {
    const group = this.table.exactly(hostname) ?? this.table.domains(hostname)[0]
    let app = this.apps.get(group)
    if (app === undefined) {
      app = this.compile(group)
      this.apps.set(group, app)
    }
    return app
  }

  private compile(group: DomainRoutes<Route>): App | null {
    const all = group.routes.flatMap((route) => route.plan.segments)
    if (all.some((segment) => segment.kind === 'static' && !PLAIN_SEGMENT.test(segment.text))) return null
    const app = new Elysia({ strictPath: true, handler: { standardHostname: false } })
    for (const path of new Set(['/*', ...group.routes.flatMap((route) => elysiaPaths(route.plan.segments))])) {
      const sample = path
        .slice(1)
        .split('/')
        .map((part) => (part === '*' || part.startsWith(':') ? ANY_SEGMENT : part))
      // Where Elysia chose a `*`, it has ruled out the routes that are more specific below it.
      const fits = ({ plan: { segments } }: Route): boolean => !path.endsWith('*') || segments.at(-1)?.kind === 'rest'
      const depth = path.endsWith('*') ? sample.length : sample.length + 1
      const route = group.matching(sample).find((one) => fits(one) && one.plan.segments.length <= depth)
      app.all(path, this.handler(route, path.includes(':') ? countSlashes(path) : 0), { parse: 'none' })
    }
    return app.fetch
  }

  /** `segments` is 0 for a shape with no parameter. */
  private handler(route: Route | undefined, segments: number): () => Response {
    if (route === undefined || route.hooks.skip !== undefined) return () => HANDLED
    return () => {
      const exchange = this.current as Exchange
      // Elysia lets a segment that is empty or missing pass for a parameter.
      if (segments > 0 && (exchange.path.endsWith('/') || countSlashes(exchange.path) < segments)) return HANDLED
      if (!route.isGuarded || declines(route, exchange) === null) this.served = serve(exchange, route)
      return HANDLED
    }
  }

  private walk(exchange: Exchange): Served {
    const routes = this.table.matching(exchange.hostname, exchange.path)
    const served = firstWilling<Response | undefined>(
      exchange,
      routes,
      [],
      (route) => serve(exchange, route),
      (allowed) => refuse(exchange, allowed),
    )
    return served instanceof Promise ? served.catch((error: unknown) => deliverFailure(exchange, error)) : served
  }
}

/** Takes the first of the routes that does not decline. `allowed` collects the methods of those that only mind that. */
export function firstWilling<Result>(
  exchange: Exchange,
  routes: readonly Route[],
  allowed: string[],
  take: (route: Route) => Result | Promise<Result>,
  none: (allowed: readonly string[]) => Result | Promise<Result>,
): Result | Promise<Result> {
  for (const [index, route] of routes.entries()) {
    const objection = declines(route, exchange)
    if (objection === 'methods') allowed.push(...(route.plan.methods ?? []))
    if (objection !== null) continue
    const { skip } = route.hooks
    if (skip === undefined) return take(route)
    exchange.route = route
    return runHook(exchange, 'skip', () => skip(exchange.request, hookContext(exchange))).then((skipped) => {
      exchange.route = null
      return skipped ? firstWilling(exchange, routes.slice(index + 1), allowed, take, none) : take(route)
    })
  }
  return none(allowed)
}

function refuse(exchange: Exchange, allowed: readonly string[]): Served {
  if (allowed.length === 0) return deliverFailure(exchange, new Failure('no-route'))
  return deliverFailure(exchange, new Failure('method'), [['allow', [...new Set(allowed)].join(', ')]])
}
