export function median(values: readonly number[]) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]
}

export function whole(value: number) {
  return Math.round(value).toLocaleString('en')
}

export function mebibytes(bytes: number) {
  return `${whole(bytes / 2 ** 20)} MiB`
}

/** Prints Markdown, ready for docs/performance.md. */
export function printTable(headings: readonly string[], rows: readonly (readonly unknown[])[]) {
  console.log(`\n${[headings, headings.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n')}\n`)
}

/** A target that is missed makes the benchmark exit 1. */
export function verdict(isMet: boolean) {
  if (!isMet) process.exitCode = 1
  return isMet ? 'met' : '**missed**'
}
