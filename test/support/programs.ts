import { test } from 'bun:test'

/** `test`, or a skip with a message if a program is missing. In CI it never skips. */
export function testWith(...programs: string[]) {
  const missing = programs.filter((program) => Bun.which(program) === null)
  if (missing.length === 0 || process.env.CI) return test
  console.warn(`Skipping the tests that need ${missing.join(' and ')}, which this machine lacks.`)
  return test.skip
}

export async function runProgram(command: string[], options: any = {}) {
  const child = Bun.spawn(command, { stdout: 'pipe', stderr: 'pipe', timeout: 120_000, ...options })
  const [out, err, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited])
  return { out, err, code }
}
