import { isIP } from 'node:net'
import type { Server } from 'bun'
import { plainAddress } from '../http/addresses.ts'
import { Failure } from '../http/failure.ts'
import type { HeaderList } from '../http/headers.ts'
import type { Outcome } from '../metrics/definitions.ts'
import type { Call } from '../upstream/call.ts'
import type { Context } from './context.ts'
import { sentHeader } from './outgoing.ts'
import type { Route } from './route.ts'

export type Listener = Server<unknown>

const MAX_FORWARDED_HOPS = 32
const HOST = /^([\w.~-]+|\[[\da-f:.]+\])(:\d{0,5})?$/i
const ID_PREFIX = crypto.randomUUID().slice(0, 8)
let requests = 0

/**
 * One request as Weir sees it. Routing, the cache key and the target all read the URL parts here, and what the origin
 * is told about the host and scheme comes from them too. Whatever a hit does not need is worked out on demand.
 */
export class Exchange {
  readonly startedAt: number = performance.now()
  readonly method: string
  scheme = 'http'
  /** Lower case, with the port unless it is the default. Empty if the client sent none. */
  host = ''
  path = '/'
  /** With its `?`, or empty. On a cached route, only the parameters of the key. */
  search = ''
  /** `request.url` is already the normal form of these parts. */
  isPlain = true
  /** Set if the request cannot be served whatever its route. */
  refusal: Failure | null = null
  route: Route | null = null
  outcome: Outcome = 'none'
  cacheStatus: string | null = null
  /** The request's answer may be stored for others. */
  isFilling = false
  /** The answer comes after an await. */
  waited = false
  /** The headers for the origin, once they are made. */
  outgoing: HeaderList | null = null
  /** For the access log. */
  serverUrl: string | null = null
  failure: Failure | null = null
  private call: Call | null = null
  private isSlow = false
  private isListening = false
  private knownPeer: string | null = null
  private id: string | null = null

  constructor(
    readonly context: Context,
    /** What the hooks have made of the request. */
    public request: Request,
    /** Null for a request that Weir makes itself. */
    readonly listener: Listener | null,
    readonly original: Request = request,
  ) {
    this.method = request.method
    let { url } = request
    if (url.charCodeAt(0) !== 104 || url.includes('#')) url = this.repair(url)
    const hostAt = url.charCodeAt(4) === 58 ? 7 : 8
    const pathAt = url.indexOf('/', hostAt)
    const queryAt = url.indexOf('?', pathAt)
    if (hostAt === 8) this.scheme = 'https'
    this.host = url.slice(hostAt, pathAt)
    this.path = queryAt < 0 ? url.slice(pathAt) : url.slice(pathAt, queryAt)
    if (queryAt >= 0) this.search = url.slice(queryAt)
    if (context.isTrusted !== null) this.believeProxy()
  }

  get url(): string {
    return this.isPlain ? this.original.url : `${this.scheme}://${this.host}${this.path}${this.search}`
  }

  /** The host without its port or final dot. */
  get hostname(): string {
    const { host } = this
    const colon = host.lastIndexOf(':')
    const name = colon < 0 || host.endsWith(']') ? host : host.slice(0, colon)
    return name.endsWith('.') ? name.slice(0, -1) : name
  }

  /** The other end of the connection. */
  get peer(): string {
    this.knownPeer ??= plainAddress(this.listener?.requestIP(this.original)?.address ?? '')
    return this.knownPeer
  }

  set peer(address: string) {
    this.knownPeer = address
  }

  get isFromProxy(): boolean {
    return this.context.isTrusted?.(this.peer) ?? false
  }

  get clientIp(): string {
    return this.context.isTrusted === null ? this.peer : this.hops()[0]
  }

  get requestId(): string {
    this.id ??= `${ID_PREFIX}-${(++requests).toString(36)}`
    return this.id
  }

  /** The client, then each trusted proxy. What stands to the left of those is the client's own claim. */
  hops(): string[] {
    const hops = [this.peer]
    const { headers } = this.request
    if (!this.isFromProxy) return hops
    const claimed = (headers.get('x-forwarded-for') ?? headers.get('x-real-ip'))?.split(',') ?? []
    while (hops.length < MAX_FORWARDED_HOPS && this.context.isTrusted?.(hops[0])) {
      // Some balancers add the client's port.
      const address = plainAddress((claimed.pop() ?? '').trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2'))
      if (isIP(address) === 0) break
      hops.unshift(address)
    }
    return hops
  }

  /** A request header as the origin gets it. Keys and variants use this, so they cannot disagree with the origin. */
  sent(name: string): string | null {
    return sentHeader(this, name)
  }

  setSearch(search: string): void {
    if (search === this.search) return
    this.search = search
    this.isPlain = false
  }

  /** Makes the call end if the client leaves. */
  own(call: Call): void {
    this.call = call
    call.observer = this
    if (this.isSlow) this.onSlow()
  }

  /** Bun's idle timeout would cut a slow answer. From here on, Weir's own limits bound the exchange. */
  onSlow(): void {
    if (!this.isSlow) this.listener?.timeout(this.original, 0)
    this.isSlow = true
    if (this.call === null || this.isListening) return
    this.isListening = true
    const leave = (): void => this.call?.abort(new Failure('client-left'))
    if (this.original.signal.aborted) leave()
    else this.original.signal.addEventListener('abort', leave, { once: true })
  }

  /** The lifted timeout would otherwise stay lifted for the life of the connection. */
  restoreIdleTimeout(): void {
    if (this.isSlow) this.listener?.timeout(this.original, Math.ceil(this.context.plan.limits.idleTimeoutMs / 1000))
  }

  /** Bun leaves a fragment in place, and gives a bare path that is not normalised when it has no usable Host. */
  private repair(url: string): string {
    this.isPlain = false
    if (url.charCodeAt(0) === 104) return url.slice(0, url.indexOf('#'))
    if (this.request.headers.get('host')) this.refusal = new Failure('bad-request', 'The Host header is not valid.')
    const parsed = URL.parse(`http://none${url.startsWith('/') ? url : '/'}`)
    return `${this.listener?.protocol ?? 'http'}://${parsed?.pathname ?? '/'}${parsed?.search ?? ''}`
  }

  private believeProxy(): void {
    const { headers } = this.request
    // The last value is the nearest proxy's; any before it may be the client's.
    const last = (name: string): string | undefined => headers.get(name)?.split(',').pop()?.trim().toLowerCase()
    const host = last('x-forwarded-host')
    const proto = last('x-forwarded-proto')
    if ((host === undefined && proto === undefined) || !this.isFromProxy) return
    this.isPlain = false
    if (proto === 'https' || proto === 'wss') this.scheme = 'https'
    else if (proto === 'http' || proto === 'ws') this.scheme = 'http'
    if (host !== undefined && HOST.test(host)) this.host = URL.parse(`${this.scheme}://${host}`)?.host ?? this.host
  }
}
