import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const cleanups: (() => unknown)[] = []

/** Runs after the current test, last in first out. One that throws fails the test. */
export function afterTest(cleanup: () => unknown) {
  cleanups.push(cleanup)
}

export async function runCleanups() {
  const errors = []
  for (const cleanup of cleanups.splice(0).reverse()) {
    try {
      await cleanup()
    } catch (error) {
      errors.push(error)
    }
  }
  if (errors.length > 0) throw errors[0]
}

export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'weir-test-'))
  afterTest(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}
