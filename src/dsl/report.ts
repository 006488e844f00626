import { hide, mask, type Span } from './mask.ts'
import { type Finding, type Key, MIN_SECRET_LENGTH } from './place.ts'
import type { Problem } from './problem.ts'
import { quote, sourceSpans } from './redact.ts'

export const MAX_PROBLEMS = 100
const MAX_LINE_WIDTH = 160
const MAX_QUOTE_WIDTH = 100

export interface Source {
  readonly file: string
  readonly text: string
  offsetOf(path: readonly Key[], target: 'key' | 'value'): number
}

/** Gives findings their positions and source lines, in file order, with secrets hidden. */
export function toProblems(findings: readonly Finding[], source: Source | null, secrets: readonly string[]): Problem[] {
  const distinct = new Map<string, { finding: Finding; offset: number }>()
  for (const finding of findings) {
    const { path, target, message } = finding
    const offset = typeof target === 'number' ? target : (source?.offsetOf(path, target) ?? 0)
    // A mistake in `defaults` or under an anchor is met once for each use.
    const identity = `${source === null ? path.join('.') : offset} ${message}`
    if (!distinct.has(identity)) distinct.set(identity, { finding, offset })
  }
  const sorted = [...distinct.values()].sort((a, b) => a.offset - b.offset)
  const lines = source?.text.split('\n') ?? []
  const problems = sorted.slice(0, MAX_PROBLEMS).map(
    ({ finding, offset }): Problem => ({
      ...unplaced(finding.severity, source?.file ?? null, tidy(finding.message, secrets)),
      path: mask(formatPath(finding.path), secrets),
      hint: finding.hint === null ? null : tidy(finding.hint, secrets),
      ...(source === null ? {} : excerpt(lines, offset, secrets)),
    }),
  )
  if (sorted.length > MAX_PROBLEMS) {
    const { severity, file } = problems[0]
    problems.push(unplaced(severity, file, `${sorted.length - MAX_PROBLEMS} more are not shown`))
  }
  return problems
}

export function unplaced(severity: Problem['severity'], file: string | null, message: string): Problem {
  return { severity, file, line: null, column: null, path: '', message, hint: null, source: null, caret: null }
}

function formatPath(path: readonly Key[]): string {
  const steps = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${quote(key).slice(1, -1)}`))
  return printable(steps.join('').replace(/^\./, ''))
}

/** Short secrets are hidden only in quoted text: elsewhere a match is a piece of one of our own words. */
function tidy(message: string, secrets: readonly string[]): string {
  const long = secrets.filter((secret) => secret.length >= MIN_SECRET_LENGTH)
  return printable(mask(message, long)).replace(/`([^`]*)`/g, (_, quoted: string) => {
    const shown = mask(quoted, secrets)
    return `\`${shown.length > MAX_QUOTE_WIDTH ? `${shown.slice(0, MAX_QUOTE_WIDTH)}…` : shown}\``
  })
}

function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, (character) => (character === '\t' ? ' ' : '\uFFFD'))
}

function excerpt(lines: readonly string[], offset: number, secrets: readonly string[]): Partial<Problem> {
  let index = 0
  let column = offset
  while (index < lines.length - 1 && column > lines[index].length) column -= lines[index++].length + 1
  const spans = sourceSpans(lines[index], lines[index - 1] ?? '', secrets)
  const shown = printable(hide(lines[index], spans)).trimEnd()
  const before = spans.filter(([start]) => start < column).map(([start, end]): Span => [start, Math.min(end, column)])
  const caret = Math.min(hide(lines[index].slice(0, column), before).length, shown.length)
  const start = shown.length > MAX_LINE_WIDTH ? Math.max(0, caret - MAX_LINE_WIDTH / 2) : 0
  const head = start > 0 ? '…' : ''
  const tail = shown.length > start + MAX_LINE_WIDTH ? '…' : ''
  const source = head + shown.slice(start, start + MAX_LINE_WIDTH) + tail
  return { line: index + 1, column: column + 1, source, caret: caret - start + head.length }
}
