import { parseHttpDate } from './dates.ts'
import { getHeader, type HeaderList } from './headers.ts'

function opaque(tag: string): string {
  return tag.startsWith('W/') ? tag.slice(2) : tag
}

/** Whether a GET or HEAD is answered with 304 (RFC 9110 section 13.2.2, RFC 9111 section 4.3.2). */
export function isNotModified(request: Headers, status: number, response: HeaderList, now: number): boolean {
  if (status < 200 || status > 299) return false
  const wanted = request.get('if-none-match')
  if (wanted !== null) {
    if (wanted === '*') return true
    const tag = getHeader(response, 'etag')
    return tag !== null && (wanted.match(/(?:W\/)?"[^"]*"|[^\s,]+/g) ?? []).some((one) => opaque(one) === opaque(tag))
  }
  const since = parseHttpDate(request.get('if-modified-since'), now)
  if (since === null) return false
  const modified = parseHttpDate(getHeader(response, 'last-modified') ?? getHeader(response, 'date'), now)
  return modified !== null && modified <= since
}

/** Whether `If-Range` lets a range be sent: it needs a strong validator (RFC 9110 sections 13.1.5 and 8.8.2.2). */
export function rangeStillHolds(condition: string | null, response: HeaderList, now: number): boolean {
  if (condition === null) return true
  if (condition.startsWith('"')) return condition === getHeader(response, 'etag')
  const modified = parseHttpDate(getHeader(response, 'last-modified'), now)
  const date = parseHttpDate(getHeader(response, 'date'), now)
  return modified !== null && date !== null && modified === parseHttpDate(condition, now) && date - modified >= 1000
}

const CONTENT_FIELDS = ['content-type', 'content-encoding', 'content-language', 'content-length', 'content-range']

/** A 304 does not describe content (RFC 9110 section 15.4.5). */
export function notModifiedHeaders(response: HeaderList): HeaderList {
  return response.filter((line) => !CONTENT_FIELDS.includes(line[0]))
}
