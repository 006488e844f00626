import { fullGC, heapStats } from 'bun:jsc'
import { median } from './report.ts'

const ROUNDS = 7

/** With collections held off no memory is reused, so the allocator's total grows by all that is allocated. */
export function holdCollector() {
  if (process.env.BUN_JSC_gcMaxHeapSize !== undefined) return
  const env = { ...process.env, BUN_JSC_gcMaxHeapSize: '2000000000', BUN_GC_TIMER_DISABLE: '1' }
  process.removeAllListeners('warning')
  process.execve!(process.execPath, process.argv, env)
}

/** Times each way in interleaved rounds, with the collection of its garbage. A way does `operations` in one call. */
export function compare(ways: Record<string, () => unknown>, operations: number) {
  const samples = Object.entries(ways).map(([name, run]) => ({
    name,
    run,
    times: [] as number[],
    bytes: [] as number[],
  }))
  const allocated = () => (heapStats() as any).mimalloc.allocated.total as number
  for (let round = -2; round < ROUNDS; round++) {
    for (const { run, times, bytes } of samples) {
      Bun.gc(true)
      const own = -allocated() + allocated()
      const before = allocated() + own
      let ms = -performance.now()
      run()
      ms += performance.now()
      const grown = allocated() - before
      const collect = () => {
        const start = performance.now()
        fullGC()
        return performance.now() - start
      }
      ms += Math.max(0, collect() - collect())
      if (round < 0) continue
      times.push((ms * 1e6) / operations)
      bytes.push(Math.max(0, grown) / operations)
    }
  }
  return samples.map(({ name, times, bytes }) => ({ name, nanoseconds: median(times), bytes: median(bytes) }))
}
