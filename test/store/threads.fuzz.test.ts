import { expect, test } from 'bun:test'
import { once } from 'node:events'
import { afterTest } from '../support/cleanup.ts'
import { FUZZ } from '../support/fuzz.ts'
import { newStore } from '../support/store.ts'

test.each(['s3fifo', 'lru'] as const)(
  'four threads share a small store, and never see a wrong body (%s)',
  async (eviction) => {
    const store = newStore(2 ** 20, eviction)
    const reports = [1, 2, 3, 4].map(async (thread) => {
      const worker = new Worker(new URL('./hammer.ts', import.meta.url), { env: process.env as any })
      afterTest(() => worker.terminate())
      worker.postMessage({ memory: store.memory, thread, steps: FUZZ.numRuns * 250, seed: FUZZ.seed })
      return (await once(worker, 'message'))[0].data
    })
    for (const { hits, wrong } of await Promise.all(reports)) expect([hits > 1000, wrong]).toEqual([true, 0])
    expect(store.stats().evictions).toBeGreaterThan(0)
  },
)
