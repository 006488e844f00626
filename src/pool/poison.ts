/** With `WEIR_POISON=1`, as in the tests, every pool overwrites a freed slot with this byte. */
export const POISON_BYTE = 0xdb
export const POISONING: boolean = process.env.WEIR_POISON === '1'
