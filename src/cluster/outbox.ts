import { labelsOfPurge } from '../cache/store/matching.ts'
import type { Purge } from '../cache/store/types.ts'
import { type RedisKeys, shortLabel } from './keys.ts'
import type { Link } from './link.ts'
import { APPEND } from './scripts.ts'

/** Past either, what is waiting becomes one purge that makes every node revalidate everything. */
export const MAX_UNSENT = 10_000
const MAX_UNSENT_CHARACTERS = 16 * 1024 * 1024
const BATCH = 100
/** A purge's answer waits this long for Redis. */
const WAIT_MS = 200

export const DOUBT_ALL: Purge = { by: 'all', soft: true, doubt: true }

interface Waiting {
  readonly purge: Purge
  readonly json: string
  readonly onSent: () => void
}

/** This node's purges on their way to the log. */
export class Outbox {
  private waiting: Waiting[] = []
  private characters = 0
  private isSending = false

  /** `isBehind` is shared with the workers: while it is set, the tier may hold what this node has purged. */
  constructor(
    private readonly link: Link,
    private readonly keys: RedisKeys,
    private readonly node: string,
    private readonly isBehind: Int32Array,
  ) {}

  get unsent(): Purge[] {
    return this.waiting.map(({ purge }) => purge)
  }

  /** Resolves to whether it reached the log in time. If not, it is sent later. */
  async send(purge: Purge): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<boolean>()
    const one = { purge, json: JSON.stringify(purge), onSent: () => resolve(true) }
    if (this.waiting.length >= MAX_UNSENT || this.characters > MAX_UNSENT_CHARACTERS) {
      this.waiting = [{ purge: DOUBT_ALL, json: JSON.stringify(DOUBT_ALL), onSent() {} }]
      this.characters = 0
    }
    this.waiting.push(one)
    this.characters += one.json.length
    void this.flush()
    const timer = setTimeout(resolve, WAIT_MS, false)
    const isSent = this.link.isUp && (await promise)
    clearTimeout(timer)
    if (!isSent && this.waiting.length > 0) Atomics.store(this.isBehind, 0, 1)
    return isSent
  }

  /** A batch that fails half way is sent again whole, since a purge can be applied twice. */
  async flush(): Promise<void> {
    if (this.isSending) return
    this.isSending = true
    try {
      while (this.waiting.length > 0) {
        const { waiting } = this
        const batch = waiting.slice(0, BATCH)
        await Promise.all(batch.map((one) => this.append(one)))
        for (const one of waiting.splice(0, batch.length)) {
          if (waiting === this.waiting) this.characters -= one.json.length
          one.onSent()
        }
      }
      Atomics.store(this.isBehind, 0, 0)
    } catch {
      // The link has logged it, and calls again when it is back.
    } finally {
      this.isSending = false
    }
  }

  private append({ purge, json }: Waiting): Promise<string> {
    const { marks, prefixes, log } = this.keys
    const labels = labelsOfPurge(purge).map(shortLabel).join(' ')
    return this.link.run(
      APPEND,
      [marks, prefixes, log],
      [this.node, json, purge.by === 'prefix' ? purge.prefix : '', labels],
    )
  }
}
