import http from 'node:http'
import type { Server } from 'bun'
import type { ListenerPlan, Plan } from '../dsl/plan.ts'
import { Failure, messageOf } from '../http/failure.ts'
import { deliver, deliverFailure } from '../proxy/deliver.ts'
import type { Engine } from '../proxy/engine.ts'
import { Exchange } from '../proxy/exchange.ts'
import type { Served } from '../proxy/pipeline.ts'
import { type Bridge, WEBSOCKET_HANDLER } from '../proxy/websocket-bridge.ts'
import { listenError } from './ports.ts'

const IDLE_CHECK_MS = 50

interface Open {
  readonly server: Server<Bridge>
  /** The options that Bun cannot change on a running server. */
  readonly fixed: string
}

function redirectToHttps(engine: Engine, request: Request, server: Server<Bridge>): Served {
  const { context } = engine.program
  const exchange = new Exchange(context, request, server)
  if (exchange.host === '') return deliverFailure(exchange, new Failure('bad-request', 'The request has no Host.'))
  // A trusted proxy in front may have ended TLS already.
  if (exchange.scheme === 'https') return engine.handle(request, server)
  const port = context.plan.listeners.find((listener) => listener.tls.length > 0)?.port ?? 443
  const location = `https://${exchange.hostname}${port === 443 ? '' : `:${port}`}${exchange.path}${exchange.search}`
  return deliver(exchange, { status: 308, headers: [['location', location]], body: null })
}

/** One worker's listening sockets. */
export class Listeners {
  private open: Open[] = []
  private readonly retiring = new Map<Server<Bridge>, Promise<void>>()

  constructor(private readonly engine: Engine) {}

  /** Where Bun cannot change a server, a new one takes the port before the old one lets go and finishes its work. */
  apply(plan: Plan): void {
    Object.assign(http, { maxHeaderSize: plan.limits.headerBytes })
    this.open = plan.listeners.map((listener, index) => {
      const fixed = JSON.stringify([listener, plan.limits.idleTimeoutMs])
      const current: Open | undefined = this.open[index]
      if (current?.fixed === fixed) return current
      const server = this.listen(listener, plan)
      if (current !== undefined) this.retire(current.server)
      return { server, fixed }
    })
  }

  /** Stops accepting, and waits for the requests under way. After `limitMs` it cuts them off. */
  async drain(limitMs: number): Promise<void> {
    for (const { server } of this.open.splice(0)) this.retire(server)
    const servers = [...this.retiring.keys()]
    const until = performance.now() + limitMs
    while (performance.now() < until && this.retiring.size > 0) {
      for (const socket of this.engine.websockets) socket.shut(1001, 'the proxy is closing')
      for (const server of servers) server.closeIdleConnections()
      await Promise.race([Promise.all(this.retiring.values()), Bun.sleep(IDLE_CHECK_MS)])
    }
    for (const server of servers) void server.stop(true)
  }

  private retire(server: Server<Bridge>): void {
    this.retiring.set(
      server,
      server.stop().finally(() => this.retiring.delete(server)),
    )
  }

  private listen(listener: ListenerPlan, plan: Plan): Server<Bridge> {
    const { engine } = this
    const idleTimeout = Math.ceil(plan.limits.idleTimeoutMs / 1000)
    // The first is for clients that name no host, or one that no certificate covers.
    const byName = listener.tls.flatMap(({ cert, key, names }) =>
      names.map((serverName) => ({ cert, key, serverName })),
    )
    const tls = [
      ...listener.tls.slice(0, 1).map(({ cert, key }) => ({ cert, key })),
      ...byName.filter((one, index) => byName.findIndex((other) => other.serverName === one.serverName) === index),
    ]
    try {
      return Bun.serve<Bridge>({
        ...(listener.host !== null && { hostname: listener.host }),
        ...(tls.length > 0 && { tls }),
        port: listener.port,
        reusePort: true,
        http2: listener.http2,
        development: false,
        idleTimeout,
        // Weir holds `limits.body_size` itself, so that the 413 is like its other errors.
        maxRequestBodySize: Number.MAX_SAFE_INTEGER,
        websocket: { ...WEBSOCKET_HANDLER, idleTimeout: Math.max(idleTimeout, 30) },
        fetch: listener.redirectToHttps
          ? (request, server) => redirectToHttps(engine, request, server)
          : (request, server) => engine.handle(request, server),
        error(error) {
          if (error !== undefined) engine.log.error('request failed', { error: messageOf(error) })
          return new Response(null, { status: error === undefined ? 502 : 500 })
        },
      })
    } catch (error) {
      throw listenError(listener.host, listener.port, error)
    }
  }
}
