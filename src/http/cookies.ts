/** Every value that a `Cookie` header gives that name, in order and as sent. Origins differ on which one counts. */
export function cookieValues(header: string | null, name: string): string[] {
  return cookiePairs(header)
    .filter((pair) => pair[0] === name)
    .map((pair) => pair[1])
}

export function cookiePairs(header: string | null): [name: string, value: string][] {
  const pairs: [string, string][] = []
  for (const part of header?.split(';') ?? []) {
    const equals = part.indexOf('=')
    if (equals > 0) pairs.push([part.slice(0, equals).trim(), part.slice(equals + 1).trim()])
  }
  return pairs
}
