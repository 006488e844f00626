import { Refusal } from './refusal.ts'

/** A template whose names have not been looked up yet. Literal parts are never empty or adjacent. */
export type OpenTemplate = readonly (string | { readonly name: string })[]

export interface Target {
  readonly path: OpenTemplate | null
  readonly query: OpenTemplate | null
}

const TOKEN = /\{\{|\}\}|\{\s*(\*|[A-Za-z_]\w*)\s*\}|[^{}]+|[{}]/g
/** What RFC 3986 §3.3 and §3.4 do not allow. Brackets stay, since queries commonly hold them. */
const UNSAFE_IN_TARGET = /%(?![\da-f]{2})|[^\w\-.~!$&'()*+,;=:@/?%[\]]+/gi

export function parseTemplate(text: string, encode: (literal: string) => string = String): OpenTemplate {
  const parts: (string | { name: string })[] = []
  let literal = ''
  for (const [token, name] of text.matchAll(TOKEN)) {
    if (token === '{' || token === '}') {
      throw new Refusal('has a brace that is not part of a `{name}`', 'write `{{` and `}}` for literal braces')
    }
    if (name === undefined) {
      literal += token === '{{' || token === '}}' ? token[0] : token
      continue
    }
    if (literal !== '') parts.push(encode(literal))
    parts.push({ name })
    literal = ''
  }
  return literal === '' ? parts : [...parts, encode(literal)]
}

export function escapeBraces(text: string): string {
  return text.replace(/[{}]/g, '$&$&')
}

/** Literal text comes back as one character for each UTF-8 byte, which is how headers travel. */
export function parseHeaderTemplate(text: string): OpenTemplate {
  refuseControls(text)
  return parseTemplate(text, toByteString)
}

export function toByteString(text: string): string {
  return Buffer.from(text).toString('latin1')
}

export function refuseControls(text: string): void {
  if (/\p{Cc}/u.test(text)) throw new Refusal('holds a control character', 'remove the line break, tab or escape')
}

/** A path, a query after `?`, or both. Literal text comes back percent-encoded. */
export function parseTarget(text: string): Target {
  refuseControls(text)
  if (text.includes('#')) throw new Refusal('has a fragment, which is never sent', 'write `%23` for a literal `#`')
  const mark = text.indexOf('?')
  const [path, query] = mark === -1 ? [text, ''] : [text.slice(0, mark), text.slice(mark + 1)]
  if (/\/(?:\.|%2e){1,2}(?:\/|$)/i.test(path)) throw new Refusal('has a `.` or `..` segment', 'write the path in full')
  return {
    path: path === '' ? null : parseTemplate(path, encodeTarget),
    query: query === '' ? null : parseTemplate(query, encodeTarget),
  }
}

export function encodeTarget(text: string): string {
  return text.toWellFormed().replace(UNSAFE_IN_TARGET, encodeURIComponent)
}
