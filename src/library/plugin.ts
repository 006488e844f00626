import { Elysia, NotFoundError } from 'elysia'
import type { Config } from '../dsl/load.ts'
import type { Segment } from '../dsl/plan.ts'
import { Exchange, type Listener } from '../proxy/exchange.ts'
import type { Served } from '../proxy/pipeline.ts'
import { isPlainSegment } from '../proxy/router.ts'
import { Embedded, planOf } from './embedded.ts'

/** The keys of routes.yaml, less those about listeners and threads, which are the app's own. */
export type WeirOptions = Omit<Config, 'listen' | 'workers' | 'admin' | 'limits'> & {
  limits?: { body_size?: string | number }
}

/** In Elysia a named method beats `all` whatever the path, so the app's `.get('/*')` would take Weir's requests. */
const METHODS = ['ALL', 'GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']

/** Only the static start of a path is mounted, because Elysia refuses two names for one parameter. */
function mountPaths(segments: readonly Segment[]): string[] {
  const end = segments.findIndex((segment) => !isPlainSegment(segment))
  const fixed = segments
    .slice(0, end < 0 ? undefined : end)
    .map((segment) => `/${'text' in segment ? segment.text : ''}`)
  const start = fixed.join('')
  return end < 0 ? [start] : [`${start}/*`, ...(segments[end].kind === 'rest' && start !== '' ? [start] : [])]
}

/** Mounts routes in an Elysia app. It throws for a bad config, starts with the app, and closes when the app stops. */
export function weir(options: WeirOptions): Elysia {
  const stray = [
    ...['listen', 'workers', 'admin'].filter((key) => key in options),
    ...Object.keys(options.limits ?? {}).flatMap((key) => (key === 'body_size' ? [] : `limits.${key}`)),
  ]
  if (stray.length > 0) throw new Error(`weir() cannot honour ${stray.join(', ')}: the app has the listener`)
  const plan = planOf(options as Config, process.env, (warnings) => process.emitWarning(warnings))
  const embedded = new Embedded(plan)
  const answer = (request: Request, server: Listener | null): Served =>
    embedded.use(({ engine }) => {
      const { context, router } = engine.program
      const exchange = new Exchange(context, request, server)
      if (router.table.matching(exchange.hostname, exchange.path).length === 0) throw new NotFoundError()
      return engine.handle(request, server)
    })

  const app = new Elysia()
  for (const path of new Set(plan.routes.flatMap((route) => mountPaths(route.segments))))
    for (const method of METHODS)
      app.route(method, path, ({ request, server }) => answer(request, server), {
        parse: 'none',
        detail: { hide: true },
      })
  app.onStart(() => embedded.use(() => {}))
  app.onStop(() => embedded.close())
  return app
}
