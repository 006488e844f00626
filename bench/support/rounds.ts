import type { Contestant } from './peers.ts'
import { isInstalled, type Server } from './processes.ts'
import { median } from './report.ts'
import { type Load, runLoad } from './wrk.ts'

export interface Work {
  name: string
  load: Load
  cacheMiB: number
  /** A contestant may bring changes to the load, where Weir is compared with itself. */
  contestants: (Contestant & { load?: Partial<Load> })[]
}

export interface Result {
  perCpuSecond: number
  perSecond: number
  p99Ms: number
  residentBytes: number
  startMs: number
}

type Origin = Server & { requests(): Promise<number> }

const WARM_UP_SECONDS = 3

/** Asks for every URL until the origin is left alone. */
async function fill(server: Server, load: Load, origin: Origin) {
  const urls = load.urls!
  for (let seconds = 1; seconds < 600; ) {
    const before = await origin.requests()
    const { requests, perSecond } = await runLoad(server, { ...load, pick: 'each' }, seconds)
    if (requests > urls + 1000 || (await origin.requests()) - before >= urls) return
    seconds = Math.max(seconds + 1, Math.ceil(seconds + (urls - requests) / perSecond))
  }
  throw new Error('the cache could not be filled')
}

/** Runs the contestants in turn, round after round, and gives each one's medians. */
export async function compete(work: Work, origin: Origin, rounds: number, seconds: number) {
  const entrants = []
  for (const { name, program, start, load: own } of work.contestants) {
    if (program !== undefined && !isInstalled(program)) {
      console.error(`${name} is skipped: ${program} is not installed.`)
      continue
    }
    const load = { ...work.load, ...own }
    const server = await start({ originPort: origin.port, cacheMiB: work.cacheMiB, kibibytes: load.kibibytes })
    if (load.urls !== undefined) await fill(server, load, origin)
    await runLoad(server, load, WARM_UP_SECONDS)
    entrants.push({ name, server, load, runs: [] as any[] })
  }
  for (let round = 0; round < rounds; round++) {
    for (const { name, server, load, runs } of round % 2 ? entrants.toReversed() : entrants) {
      const before = await origin.requests()
      const run = await runLoad(server, load, seconds)
      const missed = ((await origin.requests()) - before) / run.requests
      const areHits = work.cacheMiB > 0 && load.pick !== 'new'
      if (areHits ? missed > 0.005 : missed < 0.99) throw new Error(`${name}: the origin saw ${missed} of the requests`)
      runs.push({ ...run, residentBytes: server.residentBytes(), startMs: server.startMs })
    }
  }
  const results = new Map<string, Result>()
  for (const { name, server, runs } of entrants) {
    const medians: any = Object.fromEntries(
      Object.keys(runs[0]).map((key) => [key, median(runs.map((run) => run[key]))]),
    )
    if (medians.perCpuSecond > (results.get(name)?.perCpuSecond ?? 0)) results.set(name, medians)
    await server.stop()
  }
  return results
}
