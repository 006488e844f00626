import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type Compiled, compileText, type Environment, loadConfig } from '../../src/dsl/load.ts'
import type { Plan } from '../../src/dsl/plan.ts'
import { formatProblems } from '../../src/dsl/problem.ts'

export const FIXTURES = join(import.meta.dir, '../fixtures/config')

export function compile(text: string, env: Environment = {}): Compiled {
  return compileText(text, { file: join(FIXTURES, 'inline.yaml'), env })
}

export function loadBytes(bytes: Uint8Array): Compiled {
  const directory = mkdtempSync(join(tmpdir(), 'weir-config-'))
  try {
    writeFileSync(join(directory, 'routes.yaml'), bytes)
    return loadConfig(join(directory, 'routes.yaml'), {})
  } finally {
    rmSync(directory, { recursive: true })
  }
}

export function planOf(compiled: Compiled): Plan {
  if (!compiled.ok) throw new Error(formatProblems(compiled.errors))
  return compiled.plan
}

export function messagesOf(compiled: Compiled): string[] {
  return compiled.ok ? [] : compiled.errors.map((error) => error.message)
}
