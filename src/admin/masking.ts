export type Mask = (text: string) => string

/** A copy of JSON data with every text masked. */
export function maskDeep<Value>(value: Value, mask: Mask): Value {
  if (typeof value === 'string') return mask(value) as Value
  if (Array.isArray(value)) return value.map((item) => maskDeep(item, mask)) as Value
  if (typeof value !== 'object' || value === null) return value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, maskDeep(item, mask)])) as Value
}

/** Names that masking has changed get their place in the list, so that they still tell one thing from another. */
export function shownName(name: string, index: number, mask: Mask): string {
  const masked = mask(name)
  return masked === name ? name : `${masked}~${index}`
}
