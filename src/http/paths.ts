import { unescape as lenientDecode } from 'node:querystring'

/** Percent-decodes what can be decoded, and keeps the rest. */
export function decodeComponent(text: string): string {
  return text.includes('%') ? lenientDecode(text) : text
}

/** `..` between separators, in each spelling that some origin decodes: `..%2f`, `%2e%2e%5c`, `..;`, `%252e`. */
const DOT_DOT = /(?:\/|%(?:25)?(?:2f|5c))(?:\.|%(?:25)?2e){2}(?:$|[/;]|%(?:25)?(?:2f|5c|3b|00))/i

/** Whether an origin could take this path to lead above where it seems to. */
export function climbs(path: string): boolean {
  return (path.includes('%') || path.includes('..')) && DOT_DOT.test(path)
}
