import type { Clock } from '../cache/cache.ts'
import { isReadableHead } from '../cache/head.ts'
import { Snapshot } from '../cache/snapshot/snapshot.ts'
import type { Store } from '../cache/store/store.ts'
import type { Purge } from '../cache/store/types.ts'
import type { Plan } from '../dsl/plan.ts'
import { asBytes } from '../http/headers.ts'
import type { Counters } from '../metrics/counters.ts'
import { PURGES } from '../metrics/definitions.ts'
import type { Log } from '../metrics/log.ts'
import { type Planned, RouteTable } from '../proxy/route-table.ts'

/** A purge as a person asks for it. A `url` or `prefix` that starts with `/` is for every host. */
export type PurgeRequest = { readonly soft?: boolean } & (
  | { readonly url: string }
  | { readonly prefix: string }
  | { readonly tags: readonly string[] }
  | { readonly route: string }
  | { readonly all: true }
)

export interface PurgeResult {
  /** Entries on this node. */
  readonly purged: number
}

/** Keeps the cache right over time: purges, the snapshot and its journal. It runs on the supervisor's thread. */
export class Keeper {
  private plan!: Plan
  private table!: RouteTable<Planned>
  private snapshot: Snapshot | null = null
  private saves: Timer | undefined
  private saveEveryMs = 0

  constructor(
    private readonly store: () => Store,
    private readonly log: Log,
    private readonly counters: Counters,
    private readonly clock: Clock,
  ) {}

  update(plan: Plan): void {
    this.plan = plan
    this.table = new RouteTable(plan.routes.map((route) => ({ plan: route })))
    this.scheduleSaves()
  }

  /** Loads the snapshot. Call it once, before any request is served. */
  async open(): Promise<void> {
    const { snapshot: path } = this.plan.cache
    if (path === null) return
    const snapshot = await Snapshot.open(path, {
      store: this.store,
      now: this.clock,
      warn: (message) => this.log.warn(message),
    })
    const fingerprints = new Set(this.plan.routes.map((route) => route.cache?.fingerprint))
    const { loaded, skipped, damaged } = await snapshot.load(
      (info) => fingerprints.has(info.key.route) && isReadableHead(info.head),
    )
    if (loaded + skipped + damaged > 0) this.log.info('snapshot loaded', { loaded, skipped, damaged })
    this.snapshot = snapshot
    this.scheduleSaves()
  }

  /** Once it resolves, no worker serves what it matched. Throws a `RangeError` for a URL that is not one. */
  async purge(request: PurgeRequest): Promise<PurgeResult> {
    const purge = this.resolve(request)
    this.counters.add(PURGES)
    return { purged: await this.apply(purge) }
  }

  /** A worker has already applied this to the store. */
  async invalidated(purge: Purge): Promise<void> {
    this.snapshot?.record(purge)
  }

  async save(): Promise<void> {
    await this.snapshot?.save({})
  }

  async close(): Promise<void> {
    clearInterval(this.saves)
    await this.save()
    await this.snapshot?.close()
  }

  private apply(purge: Purge): Promise<number> {
    this.snapshot?.record(purge)
    return this.store().purge(purge)
  }

  /** Puts a request in the terms of the keys: URLs normalised, and queries narrowed as the routes narrow them. */
  private resolve(request: PurgeRequest): Purge {
    const soft = request.soft ?? false
    if ('tags' in request) return { by: 'tags', tags: request.tags.map(asBytes), soft }
    if ('route' in request) return { by: 'route', route: request.route, soft }
    if ('all' in request) return { by: 'all', soft }
    const text = 'url' in request ? request.url : request.prefix
    const isBare = text.startsWith('/')
    const url = URL.parse(isBare ? `http://any${text}` : text)
    if (url === null || !/^https?:$/.test(url.protocol))
      throw new RangeError('it must start with http://, https:// or /')
    url.hash = ''
    const path = url.href.slice(url.href.indexOf('/', url.protocol.length + 2))
    if ('prefix' in request) return { by: 'prefix', prefix: isBare ? path : url.origin + path, soft }
    if (isBare) return { by: 'path', paths: [...new Set([path, ...this.table.keyPaths(url)])], soft }
    return { by: 'url', urls: [...new Set([url.origin + path, ...this.table.keyUrls(url)])], soft }
  }

  private scheduleSaves(): void {
    const everyMs = this.plan.cache.snapshotEveryMs
    if (this.snapshot === null || everyMs === this.saveEveryMs) return
    clearInterval(this.saves)
    this.saveEveryMs = everyMs
    this.saves = setInterval(() => this.save(), everyMs).unref()
  }
}
