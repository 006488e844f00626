/**
 * This node's part in a fleet: it sends its purges to the log, applies the others', and says that it is alive.
 *
 * Its place is the id of the last record that it applied. As long as that record is still in the log, so is all that
 * came after. If it is not, the log was trimmed or lost, and the node doubts everything that it holds.
 */
import { hostname } from 'node:os'
import { parseJson } from '../cache/entry-codec.ts'
import type { Purge } from '../cache/store/types.ts'
import type { ClusterPlan } from '../dsl/plan.ts'
import type { Log } from '../metrics/log.ts'
import { type RedisKeys, redisKeys } from './keys.ts'
import { Link } from './link.ts'
import { DOUBT_ALL, Outbox } from './outbox.ts'
import { BEAT, NODES, TAIL } from './scripts.ts'

const ANSWER_LIMIT_MS = 2000
const BLOCK_MS = 500
const PAUSE_MS = 50
const BATCH = 500
const BEAT_MS = 1000
const FORGET_NODE_MS = 60_000
/** Start-up waits this long, at most, to replay what the snapshot missed. */
const CATCH_UP_MS = 2000
const STATUS_WAIT_MS = 250
const MAX_COUNTED_BEHIND = 1000
const MAX_LISTED_NODES = 1000

/** What a snapshot keeps of this. */
export interface ClusterNotes {
  readonly name: string
  readonly place: string | null
  readonly unsent: readonly Purge[]
}

export interface ClusterStatus {
  name: string
  node: string
  connected: boolean
  error: string | null
  shared_cache: boolean
  unsent_purges: number
  nodes: { node: string; seen_ms_ago: number; purges_behind: number }[]
}

type LogRecord = [id: string, fields: [string, node: string, string, purge: string]]

function isPurge(value: unknown): value is Purge {
  const { by, soft, ...rest } = (value ?? {}) as Record<string, unknown>
  const texts = by === 'url' ? rest.urls : by === 'path' ? rest.paths : by === 'tags' ? rest.tags : [rest[String(by)]]
  const isNamed = ['url', 'path', 'tags', 'prefix', 'route'].includes(by as string)
  const hasTexts = isNamed && Array.isArray(texts) && texts.every((text) => typeof text === 'string')
  return typeof soft === 'boolean' && (by === 'all' || hasTexts)
}

export class Cluster {
  readonly outbox: Outbox
  private readonly node: string
  private readonly keys: RedisKeys
  private readonly link: Link
  /** It blocks, so it has a connection of its own. */
  private readonly reader: Link
  private readonly beats: Timer
  private readonly caughtUp = Promise.withResolvers<void>()
  private place: string | null = null
  private isClosed = false

  constructor(
    private readonly plan: ClusterPlan,
    id: string,
    isBehind: SharedArrayBuffer,
    private readonly apply: (purge: Purge) => Promise<unknown>,
    private readonly log: Log,
  ) {
    this.node = `${hostname()}-${id}`
    this.keys = redisKeys(plan.name)
    this.link = new Link(plan, ANSWER_LIMIT_MS, (error) => {
      if (error !== null) return log.warn('Redis is down', { error })
      log.info('Redis is connected')
      void this.outbox.flush()
    })
    this.reader = new Link(plan, ANSWER_LIMIT_MS)
    this.outbox = new Outbox(this.link, this.keys, this.node, new Int32Array(isBehind))
    this.beats = setInterval(() => this.beat(), BEAT_MS).unref()
  }

  /** Resolves once the node has caught up with the log, or Redis has turned out to be down or slow. */
  async start(notes: ClusterNotes | undefined): Promise<void> {
    if (notes?.name === this.plan.name) {
      this.place = notes.place
      for (const purge of notes.unsent) void this.outbox.send(purge)
    }
    const timer = setTimeout(this.caughtUp.resolve, CATCH_UP_MS)
    await Promise.race([Promise.all([this.link.tried, this.reader.tried]), this.caughtUp.promise])
    void this.follow()
    await this.caughtUp.promise
    clearTimeout(timer)
  }

  get notes(): ClusterNotes {
    return { name: this.plan.name, place: this.place, unsent: this.outbox.unsent }
  }

  async status(): Promise<ClusterStatus> {
    const { link, keys, plan } = this
    this.beat()
    const asking = link.run<[string, number, number][]>(
      NODES,
      [keys.nodes, keys.log],
      [MAX_COUNTED_BEHIND, MAX_LISTED_NODES],
    )
    const rows = await Promise.race([asking.catch(() => null), Bun.sleep(STATUS_WAIT_MS)])
    return {
      name: plan.name,
      node: this.node,
      connected: Boolean(rows),
      error: rows ? null : (link.error ?? 'Redis is slow to answer'),
      shared_cache: plan.sharedCache,
      unsent_purges: this.outbox.unsent.length,
      nodes: (rows ?? [])
        .map(([node, seen_ms_ago, purges_behind]) => ({ node, seen_ms_ago, purges_behind }))
        .filter((one) => one.seen_ms_ago < FORGET_NODE_MS)
        .sort((a, b) => a.node.localeCompare(b.node)),
    }
  }

  async close(): Promise<void> {
    this.isClosed = true
    clearInterval(this.beats)
    this.reader.close()
    await Promise.race([this.link.send('HDEL', this.keys.nodes, this.node).catch(() => {}), Bun.sleep(STATUS_WAIT_MS)])
    this.link.close()
  }

  private beat(): void {
    this.link.run(BEAT, [this.keys.nodes], [this.node, this.place ?? '0-0', FORGET_NODE_MS]).catch(() => {})
  }

  private async follow(): Promise<void> {
    while (!this.isClosed) {
      try {
        if (await this.readSome()) continue
        this.caughtUp.resolve()
        await this.reader.send('XREAD', 'COUNT', 1, 'BLOCK', BLOCK_MS, 'STREAMS', this.keys.log, this.place as string)
      } catch {
        this.caughtUp.resolve()
        await Bun.sleep(PAUSE_MS)
      }
    }
  }

  /** Returns whether there may be more. */
  private async readSome(): Promise<boolean> {
    const { reader, keys, place } = this
    const records = place === null ? [] : await reader.send<LogRecord[]>('XRANGE', keys.log, place, '+', 'COUNT', BATCH)
    if (records[0]?.[0] !== place) {
      const tail = await reader.run<string>(TAIL, [keys.log], [])
      if (place !== null) this.log.warn('the purge log has a gap; every entry will be revalidated')
      await this.apply(DOUBT_ALL)
      this.place = tail
      this.beat()
      return true
    }
    for (const [id, [, node, , json]] of records.slice(1)) {
      const purge = parseJson(json)
      if (node !== this.node && json !== '') await this.apply(isPurge(purge) ? purge : DOUBT_ALL)
      this.place = id
    }
    return records.length === BATCH
  }
}
