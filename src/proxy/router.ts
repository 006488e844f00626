/**
 * Compiles routes into Elysia handlers: one app for each set of paths, and one handler for each shape of path. A domain
 * holds its best route for each shape. Whatever Elysia cannot decide goes to `walk`, which applies the matching rules
 * in full: a route that declines, a percent-encoded path, an empty segment.
 *
 * Handlers are called through the app's router, and not its `fetch`, which generates a function for each: with a
 * thousand routes none of those gets hot enough to be optimised (`bun run bench`, the rows of 1,000 routes).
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

/** `routes` are a domain's, by shape. It gives null for a request that it leaves to `walk`. */
type Handler = (exchange: Exchange, routes: Site['routes']) => Served | null
type App = Elysia['router']['dynamic']

interface Site {
  readonly app: App
  readonly routes: readonly (Route | undefined)[]
}

/** Text that means nothing special to Elysia's router, and that a URL never encodes. */
const PLAIN_SEGMENT = /^[\w.~-]*$/
/** Stands for a segment that no static one equals. */
const ANY_SEGMENT = '\0'
const MAX_REMEMBERED_HOSTS = 16_384
const MAX_HOST_LENGTH = 260

export function isPlainSegment(segment: Segment): boolean {
  return segment.kind === 'static' && PLAIN_SEGMENT.test(segment.text)
}

/** The Elysia paths that a route's path needs. `/api/*` also matches `/api`. */
function elysiaPaths(segments: readonly Segment[]): string[] {
  const parts = segments.map((segment, index) =>
    segment.kind === 'rest' ? '*' : segment.kind === 'static' ? segment.text : `:p${index}`,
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

/** Once it has `/a/*`, Elysia's router takes `/a/` for a repeat and drops it. So those with a `*` come last. */
function shapesOf(group: DomainRoutes<Route>): string[] {
  const paths = new Set(['/*', ...group.routes.flatMap((route) => elysiaPaths(route.plan.segments))])
  return [...paths].sort().sort((a, b) => Number(a.endsWith('*')) - Number(b.endsWith('*')))
}

function bestRoute(group: DomainRoutes<Route>, shape: string): Route | undefined {
  const sample = shape
    .slice(1)
    .split('/')
    .map((part) => (part === '*' || part.startsWith(':') ? ANY_SEGMENT : part))
  // Where Elysia chose a `*`, it has ruled out the routes that are more specific below it.
  const fits = ({ plan: { segments } }: Route): boolean =>
    !shape.endsWith('*') || (segments.at(-1)?.kind === 'rest' && segments.length <= sample.length)
  const route = group.matching(sample).find(fits)
  return route?.hooks.skip === undefined ? route : undefined
}

function compileApp(shapes: readonly string[]): App {
  const app = new Elysia({ strictPath: true, aot: false })
  for (const [index, shape] of shapes.entries()) {
    const segments = shape.includes(':') ? countSlashes(shape) : 0
    const handler: Handler = (exchange, routes) => {
      const route = routes[index]
      // Elysia lets a segment that is empty or missing pass for a parameter.
      if (segments > 0 && (exchange.path.endsWith('/') || countSlashes(exchange.path) < segments)) return null
      return route === undefined || (route.isGuarded && declines(route, exchange) !== null)
        ? null
        : serve(exchange, route)
    }
    app.all(shape, handler as unknown as () => Served)
  }
  return app.router.dynamic
}

export class Router {
  readonly table: RouteTable<Route>
  private readonly apps = new Map<string, App>()
  private readonly sites = new Map<DomainRoutes<Route>, Site | null>()
  /** By `Host` as it was sent. */
  private readonly byHost = new Map<string, Site>()
  private readonly onlySite: Site | null

  constructor(routes: readonly Route[]) {
    this.table = new RouteTable(routes)
    this.onlySite = this.table.hasDomains ? null : this.compile(this.table.anyHost)
  }

  dispatch(exchange: Exchange): Served {
    const site = this.onlySite ?? this.byHost.get(exchange.host) ?? this.siteFor(exchange)
    const { path } = exchange
    if (site === null || path.includes('%') || path.includes('//')) return this.walk(exchange)
    const served = (site.app.find('ALL', path)?.store.handle as Handler | undefined)?.(exchange, site.routes)
    return served ?? this.walk(exchange)
  }

  /** A domain is compiled on its first request, which keeps start-up and reloads quick. */
  private siteFor({ host, hostname }: Exchange): Site | null {
    const group = this.table.exactly(hostname) ?? this.table.domains(hostname)[0]
    const site = this.sites.has(group) ? (this.sites.get(group) ?? null) : this.compile(group)
    this.sites.set(group, site)
    if (site === null || host.length > MAX_HOST_LENGTH) return site
    if (this.byHost.size === MAX_REMEMBERED_HOSTS) this.byHost.clear()
    // A slice would keep its whole URL alive.
    this.byHost.set(Buffer.from(host).toString(), site)
    return site
  }

  private compile(group: DomainRoutes<Route>): Site | null {
    const all = group.routes.flatMap((route) => route.plan.segments)
    if (all.some((segment) => segment.kind === 'static' && !isPlainSegment(segment))) return null
    const shapes = shapesOf(group)
    const app = this.apps.get(shapes.join(' ')) ?? compileApp(shapes)
    this.apps.set(shapes.join(' '), app)
    return { app, routes: shapes.map((shape) => bestRoute(group, shape)) }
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
