/** 11 base64url characters that stand for `value`, the same on every machine. */
export function digest(value: unknown): string {
  return Bun.CryptoHasher.hash('sha256', JSON.stringify(value), 'base64url').slice(0, 11)
}
