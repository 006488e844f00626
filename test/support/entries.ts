import { nameHash } from '../../src/cache/store/matching.ts'
import type { Store } from '../../src/cache/store/store.ts'
import type { EntryInfo } from '../../src/cache/store/types.ts'

export const ROUTE = 'fingerprint'
export const NOW = 1_800_000_000_000

export function infoOf(url: string, { route = ROUTE, extra = '', ...rest }: any = {}): EntryInfo {
  return {
    key: { route, url, extra },
    routeTag: nameHash(route),
    vary: '',
    variant: '',
    tags: [],
    head: '1 200 0 0 0 0\ncontent-type\ntext/plain',
    bornAt: NOW,
    expiresAt: NOW + 60_000,
    keepUntil: NOW + 120_000,
    storedAt: NOW,
    costMs: 5,
    refreshEveryMs: 0,
    ...rest,
  }
}

export function put(store: Store, url: string, body: string | Uint8Array, options: any = {}) {
  const bytes = typeof body === 'string' ? Buffer.from(body) : body
  return store.put(infoOf(url, options), [bytes], options.since ?? store.purgeSequence())
}

/** The body as text, or null. */
export function get(store: Store, url: string, { route = ROUTE, extra = '', variant = null, now = NOW }: any = {}) {
  const ref = store.acquire(route, url, extra, variant, now)
  if (ref === 0) return null
  const text = Buffer.concat(store.body(ref)).toString()
  store.release(ref)
  return text
}

/** A body that shows whose it is, wherever it is cut. */
export function bodyFor(name: string, bytes: number) {
  return `${name};`.repeat(Math.ceil(bytes / (name.length + 1)))
}
