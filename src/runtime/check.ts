import type { Compiled } from '../dsl/load.ts'
import { mask } from '../dsl/mask.ts'
import type { Plan } from '../dsl/plan.ts'
import type { Problem } from '../dsl/problem.ts'
import { unplaced } from '../dsl/report.ts'
import { messageOf } from '../http/failure.ts'
import { loadHooks } from '../proxy/hooks.ts'

/** For a fault that shows only when a config is put to use, and so has no position. */
export function runtimeProblem(message: string, file: string | undefined): Problem {
  return unplaced('error', file ?? null, message)
}

/** What is wrong with each hook file that cannot be loaded. Loading runs it. */
export async function hookFaults(plan: Plan): Promise<string[]> {
  const faults: string[] = []
  for (const source of new Map(plan.routes.map(({ hooks }) => [hooks?.file, hooks])).values())
    await loadHooks(source).catch((error: unknown) => faults.push(mask(messageOf(error), plan.secrets)))
  return faults
}

/** Adds the faults that a start would meet in the hooks. */
export async function checkFully(
  compiled: Compiled,
  file: string | undefined,
  findFaults: (plan: Plan) => Promise<string[]> = hookFaults,
): Promise<Compiled> {
  const errors = compiled.ok ? (await findFaults(compiled.plan)).map((fault) => runtimeProblem(fault, file)) : []
  return errors.length === 0 ? compiled : { ok: false, errors, warnings: compiled.warnings }
}
