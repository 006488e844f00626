import { setDefaultTimeout } from 'bun:test'

// Freed slots are overwritten, so that a use after free shows as a wrong body.
process.env.WEIR_POISON = '1'
setDefaultTimeout(30_000)
