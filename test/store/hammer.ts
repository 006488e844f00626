/** A worker thread that stores, reads and purges at random, and reports what it saw. */
import { purgeStore } from '../../src/cache/store/purge.ts'
import { Store } from '../../src/cache/store/store.ts'
import { bodyFor, get, NOW, put } from '../support/entries.ts'
import { seeded } from '../support/random.ts'

declare const self: Worker

self.onmessage = async ({ data: { memory, thread, steps, seed } }) => {
  const store = new Store(memory, thread)
  const random = seeded(seed + thread)
  const counts = { hits: 0, wrong: 0 }
  for (let step = 0; step < steps; step++) {
    const id = Math.floor(random() ** 2 * 500)
    const url = `http://a/${id}`
    const body = bodyFor(url, id % 10 === 0 ? 20_000 + id : id * 3)
    const found = get(store, url)
    if (found === null || random() < 0.05) put(store, url, body, { tags: [`t${id % 7}`] })
    else counts[found === body ? 'hits' : 'wrong']++
    if (step % 100 === 0) await purgeStore(store, { by: 'url', urls: [url], soft: false })
    if (step % 1000 === 0) await purgeStore(store, { by: 'tags', tags: [`t${id % 7}`], soft: step % 3 === 0 })
    if (step % 5000 === 0) await purgeStore(store, { by: 'prefix', prefix: '/1', soft: false })
    if (step % 500 === 0) store.tick(NOW + step, () => Number.POSITIVE_INFINITY)
  }
  postMessage(counts)
}
