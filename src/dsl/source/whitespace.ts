const NO_BREAK_SPACE = '\u00A0'
/** A line's indentation and list marks, and then its key with the space after it. */
const LEAD = /^[ \u00A0-]*(?:[\w.-]+:[ \u00A0]+)?/
const OPENS_BLOCK_SCALAR = /:\s+[|>][-+\d]*\s*(?:#.*)?$/

/** Drops a byte-order mark, makes every line end in LF, and mends the no-break spaces of text pasted from a page. */
export function normalizeWhitespace(written: string): string {
  const text = written.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n')
  if (!text.includes(NO_BREAK_SPACE)) return text
  let blockIndent = Number.POSITIVE_INFINITY
  const lines = text.split('\n').map((line) => {
    const indent = line.search(/[^ ]/)
    // What a `|` or `>` block holds is the user's own text.
    if (indent === -1 || indent > blockIndent) return line
    const mended = line.replace(LEAD, (lead) => lead.replaceAll(NO_BREAK_SPACE, ' '))
    blockIndent = OPENS_BLOCK_SCALAR.test(mended) ? mended.search(/[^ -]/) : Number.POSITIVE_INFINITY
    return mended
  })
  return lines.join('\n')
}
