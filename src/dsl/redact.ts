/** Hides secrets in the config itself: in lines that messages quote, and in the copy that the admin API shows. */

import { CREDENTIAL_NAME, capturedSpans, HIDDEN, hide, isCredentialName, mask, type Span, secretSpans } from './mask.ts'
import { type Environment, expandVariables } from './values/variables.ts'

// A file with a syntax error yields no values, so its secrets can be known only by their look.
const SECRET_LOOKS: readonly RegExp[] = [
  new RegExp(
    `(?<!(?:by|hash_on)["']?: ["']?)${CREDENTIAL_NAME}["']?\\s*[:=]\\s*(?!\\s|["']?\\$\\{\\w+(?::-)?\\}["']?\\s*(?:[,}#]|$))` +
      `("[^"\\\\]*"(?=\\s*[,}])|.+)`,
    'dgi',
  ),
  /(?:^|[\s"'[,])([^\s/:@"'[]{1,256}:(?!\/\/)[^\s]{1,256})@/dg,
  /:\/\/([^\s/:@[]{0,256}:(?!\d+[/?#])[^@]{1,256})@/dg,
  /\b(?:Bearer|Basic) +(?!\$\{\w+\})([^\s"']+)/dg,
  /PRIVATE KEY-----(.+)/dgs,
  /^\s*([A-Za-z0-9+/=]{60,})\s*$/dg,
  new RegExp(`\\$\\{\\w{0,64}?${CREDENTIAL_NAME}:-([^}]+)`, 'dgi'),
]
const VALUE_ON_NEXT_LINE = new RegExp(`${CREDENTIAL_NAME}["']?\\s*:\\s*(?:[|>][-+]?\\s*)?$`, 'i')

/** What to hide in a line of the file. */
export function sourceSpans(line: string, previousLine: string, secrets: readonly string[]): Span[] {
  if (VALUE_ON_NEXT_LINE.test(previousLine) && indentOf(line) > indentOf(previousLine)) {
    return [[indentOf(line), line.length]]
  }
  return [...capturedSpans(line, SECRET_LOOKS), ...secretSpans(line, secrets)]
}

function indentOf(line: string): number {
  return line.length - line.trimStart().length
}

/** Text from the file, made fit for a message. */
export function quote(text: string): string {
  return `\`${hide(text, sourceSpans(text, '', []))}\``
}

/** A copy of a config that has passed its checks, with each secret and each value from the environment hidden. */
export function redactConfig(config: object, env: Environment, secrets: readonly string[]): unknown {
  const copy = (value: unknown, credential: boolean): unknown => {
    if (value === null || value === undefined || typeof value === 'boolean') return value ?? null
    if (Array.isArray(value)) return value.map((item) => copy(item, credential))
    if (typeof value === 'object') {
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item, isCredentialName(key))]))
    }
    const text = expandVariables(String(value), env, () => HIDDEN)
    if (text !== '' && (credential || text.includes('PRIVATE KEY-----'))) return HIDDEN
    return typeof value === 'string' ? mask(text, secrets) : value
  }
  // Keys that only hold anchors are never checked, and their values show where they are used.
  return copy(Object.fromEntries(Object.entries(config).filter(([key]) => !key.startsWith('x-'))), false)
}
