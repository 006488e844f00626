import type { YAMLError } from 'yaml'
import type { Finding } from '../place.ts'

export function errorAt(offset: number, message: string, hint: string | null = null): Finding {
  return { severity: 'error', message, hint, path: [], target: offset }
}

/** The parser's errors in our words: the first on each line, since the rest follow from it. */
export function explainSyntax(errors: readonly YAMLError[], text: string): Finding[] {
  const fence = errors.length > 0 ? text.search(/^```/m) : -1
  if (fence !== -1) return [errorAt(fence, 'a Markdown code fence is not YAML', 'remove it, and the one at the end')]
  const tabs = errors.filter((error) => error.code === 'TAB_AS_INDENT')
  const findings: Finding[] = []
  let lineEnd = -1
  // Tabs upset the nesting, so other errors beside them mean little.
  for (const error of (tabs.length > 0 ? tabs : errors).toSorted((a, b) => a.pos[0] - b.pos[0])) {
    const offset = Math.min(error.pos[0], text.trimEnd().length)
    if (offset <= lineEnd) continue
    const newline = text.indexOf('\n', offset)
    lineEnd = newline === -1 ? text.length : newline
    const line = text.slice(text.lastIndexOf('\n', Math.max(offset - 1, 0)) + 1, lineEnd)
    findings.push(errorAt(offset, ...explain(error, line, text[offset])))
    // A token that has no place in the document derails the parser for all that follows.
    if (error.code === 'UNEXPECTED_TOKEN') break
  }
  return findings
}

function explain(error: YAMLError, line: string, character: string | undefined): [string, string | null] {
  if (error.code === 'TAB_AS_INDENT') return ['a tab is used to indent', 'YAML indents with spaces']
  if (error.code === 'RESOURCE_EXHAUSTION') return ['the config is nested too deeply', null]
  if (error.code === 'BAD_ALIAS') return ['a value that starts with `*` needs quotes', 'write `"*"`']
  // What follows a colon in the parser's message is text from the file, which could be a secret.
  const cause = error.message.replace(/: .*/s, '')
  const message = `not valid YAML: ${cause[0].toLowerCase()}${cause.slice(1)}`
  if (/\[[\da-f]*:[\da-f:.]*\]/i.test(line)) return [message, 'put an IPv6 address in quotes, as in `"[::1]:8080"`']
  if (character === '{' || /\{[\w*]+\}/.test(line)) return [message, 'put a value that holds braces in quotes']
  if (error.code === 'BLOCK_AS_IMPLICIT_KEY') {
    return [message, 'check the indentation of the next line, and put a value that holds `: ` in quotes']
  }
  if (error.code === 'MULTILINE_IMPLICIT_KEY') return [message, 'a key needs a colon and a space after it']
  return [message, null]
}
