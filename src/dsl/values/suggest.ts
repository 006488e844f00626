const MAX_CANDIDATES = 256

/** The candidate that `word` is most likely a slip for, if any is close. */
export function closest(word: string, candidates: readonly string[]): string | null {
  const typed = simplify(word)
  let best: string | null = null
  let bestDistance = Math.min(3, Math.max(1, Math.floor(typed.length / 3))) + 1
  for (const candidate of candidates.slice(0, MAX_CANDIDATES)) {
    const known = simplify(candidate)
    if (Math.abs(known.length - typed.length) >= bestDistance) continue
    const distance = editDistance(typed, known)
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance]
  }
  return best
}

/** A hint for a word that is none of `candidates`. */
export function suggest(word: string, candidates: readonly string[]): string {
  const match = closest(word, candidates)
  if (match !== null) return `did you mean \`${match}\`?`
  return `expected ${alternatives(candidates.slice(0, 24).map((candidate) => `\`${candidate}\``))}`
}

export function alternatives(words: readonly string[]): string {
  return words.length < 2 ? words.join('') : `${words.slice(0, -1).join(', ')} or ${words.at(-1)}`
}

function simplify(word: string): string {
  return word.toLowerCase().replace(/[-_ ]/g, '')
}

/** Insertions, deletions, substitutions and swaps of neighbours each count one. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)]
  for (let i = 1; i <= a.length; i++) {
    const row = [i]
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1))
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]
      if (swapped) row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1)
    }
    rows.push(row)
  }
  return rows[a.length][b.length]
}
