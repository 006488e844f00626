/** An error or a warning about a config. None of its text holds a secret. */
export interface Problem {
  readonly severity: 'error' | 'warning'
  /** Null for a config that was given as an object. */
  readonly file: string | null
  /** Counted from 1. Null when there is no text to point into. */
  readonly line: number | null
  readonly column: number | null
  /** Such as `routes[2].cache.ttl`. Empty for the config as a whole. */
  readonly path: string
  readonly message: string
  readonly hint: string | null
  /** The source line, masked, and cut short if it is long. */
  readonly source: string | null
  /** Where `column` falls in `source`, counted from 0. */
  readonly caret: number | null
}

/** The problems as a compiler would print them, with no final newline. */
export function formatProblems(problems: readonly Problem[]): string {
  return problems.map(formatProblem).join('\n')
}

function formatProblem(problem: Problem): string {
  const { file, line, column, path, source } = problem
  const where = line === null ? [file, path].filter(Boolean).join(': ') || 'config' : `${file}:${line}:${column}`
  const head = `${where}: ${problem.severity}: ${problem.message}${problem.hint === null ? '' : `; ${problem.hint}`}`
  if (source === null || source.trim() === '') return head
  const indent = ' '.repeat(Bun.stringWidth(source.slice(0, problem.caret ?? 0)))
  return `${head}\n  ${line} | ${source}\n  ${' '.repeat(String(line).length)} | ${indent}^`
}
