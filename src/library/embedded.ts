import { type Config, compileObject, type Environment } from '../dsl/load.ts'
import type { Plan } from '../dsl/plan.ts'
import { formatProblems } from '../dsl/problem.ts'
import { Engine } from '../proxy/engine.ts'
import { Core } from '../runtime/core.ts'

export interface Running {
  readonly core: Core
  readonly engine: Engine
}

const started = new Set<Embedded>()

/** Throws one error that lists everything wrong with the config. */
export function planOf(config: Config, env?: Environment, warn?: (warnings: string) => void): Plan {
  const compiled = compileObject(config, { env })
  if (!compiled.ok) throw new Error(formatProblems(compiled.errors))
  if (compiled.warnings.length > 0) warn?.(formatProblems(compiled.warnings))
  return compiled.plan
}

async function open(plan: Plan): Promise<Running> {
  const core = new Core(plan)
  const engine = new Engine(core.shared, 1, core.counterBlock(1), core.service)
  try {
    core.activate(core.place(plan), core.openAccessLog(plan))
    await core.keeper.open()
    engine.activate(await engine.compile(core.deployment))
    return { core, engine }
  } catch (error) {
    await shut({ core, engine })
    throw error
  }
}

function shut({ core, engine }: Running): Promise<void> {
  engine.close()
  return core.close()
}

/** The server's core and one engine, on the caller's thread. It starts on first use, and again after `close`. */
export class Embedded {
  private running: Running | null = null
  private opening: Promise<Running> | null = null

  constructor(private readonly plan: Plan) {}

  /** Synchronous once it has started. */
  use<Result>(work: (running: Running) => Result | Promise<Result>): Result | Promise<Result> {
    if (this.running !== null) return work(this.running)
    started.add(this)
    this.opening ??= open(this.plan).then((running) => {
      this.running = running
      return running
    })
    return this.opening.then(work)
  }

  async close(): Promise<void> {
    const running = await this.opening?.catch(() => null)
    const isMine = running === this.running
    started.delete(this)
    this.running = null
    this.opening = null
    if (running && isMine) await shut(running)
  }
}

/** Closes the connections, timers and snapshots of every plugin and helper, so that the process can end. */
export async function close(): Promise<void> {
  await Promise.all([...started].map((one) => one.close()))
}
