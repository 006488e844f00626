import { afterEach, setDefaultTimeout } from 'bun:test'
import { runCleanups } from './cleanup.ts'

// Freed slots are overwritten, so that a use after free shows as a wrong body.
process.env.WEIR_POISON = '1'
setDefaultTimeout(30_000)
afterEach(runCleanups, 30_000)
