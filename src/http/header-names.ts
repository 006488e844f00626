const SLOTS = 512
const MAX_REMEMBERED_LENGTH = 64
const names: string[] = new Array(SLOTS).fill('')

/**
 * A header's name in lower case, from the token that lies in `text` at that place. The usual ones come from a small
 * table of interned strings, so nothing is made for them, and each later comparison is of two pointers.
 */
export function headerName(text: string, from: number, to: number): string {
  const length = to - from
  const slot = (length * 131 + (text.charCodeAt(from) | 32) * 17 + (text.charCodeAt(to - 1) | 32)) & (SLOTS - 1)
  const known = names[slot]
  let same = 0
  for (; known.length === length && same < length; same++) {
    const code = text.charCodeAt(from + same)
    if ((code >= 65 && code <= 90 ? code | 32 : code) !== known.charCodeAt(same)) break
  }
  if (same === length) return known
  const name = text.slice(from, to).toLowerCase()
  if (length > MAX_REMEMBERED_LENGTH) return name
  // A property's key is interned.
  names[slot] = Object.keys({ [name]: 0 })[0]
  return names[slot]
}
