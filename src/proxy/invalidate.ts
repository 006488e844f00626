import { purgeUrls } from '../cache/store/purge.ts'
import { getHeader, type HeaderList } from '../http/headers.ts'
import type { Exchange } from './exchange.ts'

const SAFE = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PROPFIND', 'REPORT', 'SEARCH', 'QUERY']
/** The answer waits this long, at most, for the purge to reach the snapshot's journal and the fleet's log. */
const JOURNAL_WAIT_MS = 250

export function isUnsafe(method: string): boolean {
  return !SAFE.includes(method)
}

/** RFC 9111 section 4.4: a change drops its own URL, and those on the same origin that the response names. */
export async function invalidate(exchange: Exchange, headers: HeaderList): Promise<void> {
  const { context } = exchange
  const own = URL.parse(exchange.url)
  if (own === null) return
  const named = ['location', 'content-location'].map((name) => URL.parse(getHeader(headers, name) ?? '', own.href))
  const changed = [own, ...named].filter((url): url is URL => url?.origin === own.origin)
  const urls = [...new Set(changed.flatMap((url) => context.keyUrls(url)))]
  if (urls.length === 0) return
  const purge = { by: 'url', urls, soft: false } as const
  purgeUrls(context.cache.store, purge)
  if (context.plan.cache.snapshot === null && context.plan.cluster === null) return
  const { promise, resolve } = Promise.withResolvers<void>()
  const timer = setTimeout(resolve, JOURNAL_WAIT_MS)
  context.host.invalidated(purge).then(resolve, () => resolve())
  await promise
  clearTimeout(timer)
}
