import { ageSeconds, usability } from './freshness.ts'
import { decodeHead } from './head.ts'
import { hasPrefix } from './store/matching.ts'
import { scan } from './store/scan.ts'
import type { Store } from './store/store.ts'
import type { Handle } from './store/types.ts'

/** An entry as people are shown it. */
export interface EntrySummary {
  state: 'fresh' | 'stale' | 'expired'
  status: number
  age_seconds: number
  ttl_seconds: number
  bytes: number
  vary: string
  tags: string[]
}

export interface Listed extends EntrySummary {
  url: string
  /** The route's fingerprint. */
  route: string
}

/** Of a pinned entry. */
export function summarise(store: Store, ref: number, now: number): EntrySummary {
  const info = store.info(ref)
  const head = decodeHead(info.head)
  const state = store.doubted(ref) ? 'expired' : usability({ ...info, head }, store.softPurged(ref), now, null)
  return {
    state: state as EntrySummary['state'],
    status: head.status,
    age_seconds: ageSeconds(info.bornAt, now),
    ttl_seconds: Math.ceil((info.expiresAt - now) / 1000),
    bytes: store.bodyBytes(ref),
    vary: info.vary,
    tags: info.tags.map((tag) => Buffer.from(tag, 'latin1').toString()),
  }
}

/**
 * A page of entries, in no useful order. The cursor is a shard and the last generation that was given from it, so an
 * entry that stays is listed once, whatever else comes and goes.
 */
export async function listEntries(
  store: Store,
  query: { prefix: string; cursor: string; limit: number },
  now: number,
): Promise<{ entries: Listed[]; cursor: string | null }> {
  const [from = 0, after = 0] = query.cursor.split('-').map(Number)
  const entries: Listed[] = []
  let last = 0
  const describe = (ref: number): void => {
    const { url, route } = store.info(ref).key
    entries.push({ url, route, ...summarise(store, ref, now) })
  }
  const take = (handles: Handle[]): boolean => {
    last = (handles[0].hash & (store.writer.shards.count - 1)) === from ? after : 0
    for (const handle of handles.sort((a, b) => a.generation - b.generation)) {
      if (handle.generation <= last) continue
      if (entries.length === query.limit) return false
      store.read(handle, describe)
      last = handle.generation
    }
    return true
  }
  const shard = await scan(store, (ref) => hasPrefix(store.url(ref), query.prefix), take, from)
  return { entries, cursor: shard === null ? null : `${shard}-${last}` }
}
