const DIGIT_VALUES = new Uint8Array(256).fill(255)
for (let value = 0; value < 16; value++) {
  DIGIT_VALUES[value.toString(16).charCodeAt(0)] = value
  DIGIT_VALUES[value.toString(16).toUpperCase().charCodeAt(0)] = value
}

/** Reads an unsigned integer straight from bytes, across chunk borders, without making a string. */
export class IntegerScanner {
  /** Exact up to `Number.MAX_SAFE_INTEGER`; see `valid`. */
  value = 0
  digits = 0

  /** Takes digits from `from` on. Returns the index of the first other byte, or `to` if the number may go on. */
  scan(bytes: Uint8Array, from: number, to: number, radix: 10 | 16 = 10): number {
    let value = this.value
    let at = from
    for (; at < to; at++) {
      const digit = DIGIT_VALUES[bytes[at]]
      if (digit >= radix) break
      value = value * radix + digit
    }
    this.value = value
    this.digits += at - from
    return at
  }

  /** There was a digit, and the number is small enough to be exact. */
  get valid(): boolean {
    return this.digits > 0 && this.value <= Number.MAX_SAFE_INTEGER
  }

  reset(): void {
    this.value = 0
    this.digits = 0
  }
}
