/** Seeded traces through the shipped store. `bun bench/eviction.ts`. */
import { createStoreMemory } from '../src/cache/store/layout.ts'
import { Store } from '../src/cache/store/store.ts'
import { NOW, put, ROUTE } from '../test/support/entries.ts'
import { seeded } from '../test/support/random.ts'
import { printTable, verdict } from './support/report.ts'

const KEYS = 500_000
const REQUESTS = 2_000_000
const SMALL = Buffer.alloc(1024)
const LARGE = Buffer.alloc(100 * 1024)

/** Ranks from 0, where the chance of rank n goes as 1 / (n + 1) ** skew. */
function zipf(count: number, skew: number, seed: number) {
  const random = seeded(seed)
  const sums = new Float64Array(count)
  for (let rank = 0; rank < count; rank++) sums[rank] = (sums[rank - 1] ?? 0) + (rank + 1) ** -skew
  return () => {
    const target = random() * sums[count - 1]
    let low = 0
    for (let high = count - 1; low < high; ) {
      const middle = (low + high) >> 1
      if (sums[middle] < target) low = middle + 1
      else high = middle
    }
    return low
  }
}

const trace = (next: (at: number) => number, length = REQUESTS) => Int32Array.from({ length }, (_, at) => next(at))
const draws = [0.8, 1, 1, 1].map((skew, seed) => zipf(KEYS, skew, seed))
let scanned = 0
const TRACES = {
  'Zipf 0.8': trace(draws[0]),
  'Zipf 1.0': trace(draws[1]),
  // One request in ten belongs to a scan of twice the cache's size.
  'Zipf 1.0 with scans': trace((at) => (at % 100_000 >= 90_000 ? KEYS - 1 - (scanned++ % KEYS) : draws[2]())),
  'Zipf 1.0, shifting every 100,000 requests': trace((at) => (draws[3]() + Math.floor(at / 100_000) * 23_456) % KEYS),
}

const newStore = (memoryBytes: number, eviction: 's3fifo' | 'lru' = 's3fifo') =>
  new Store(createStoreMemory({ memoryBytes, eviction }), 0)

function hitRatio(store: Store, keys: Int32Array, body: Buffer) {
  let hits = 0
  for (const key of keys) {
    const url = `http://site.test/${body.length}/${key}`
    const ref = store.acquire(ROUTE, url, '', null, NOW)
    if (ref === 0) put(store, url, body)
    else store.release(ref)
    hits += Number(ref !== 0)
  }
  return hits / keys.length
}

const percent = (share: number) => `${(share * 100).toFixed(1)}%`
let entries = 0
const rows = Object.entries(TRACES).map(([name, keys]) => {
  const [own, lru] = (['s3fifo', 'lru'] as const).map((eviction) => {
    const store = newStore(6_600_000, eviction)
    const ratio = hitRatio(store, keys, SMALL)
    entries = store.stats().entries
    return ratio
  })
  const saved = 1 - (1 - own) / (1 - lru)
  const hasScans = name.includes('scans')
  return [
    name,
    percent(own),
    percent(lru),
    percent(saved),
    hasScans ? '15% fewer misses' : 'within 1 point',
    verdict(hasScans ? saved >= 0.15 : own >= lru - 0.01),
  ]
})
printTable(['Trace', 's3fifo hits', 'lru hits', 'Fewer misses', 'Target', ''], rows)
console.log(`The cache held ${entries} entries, ${percent(entries / KEYS)} of the keys.`)

const large = trace(zipf(10_000, 1, 9), 50_000)
const used = newStore(64 * 2 ** 20)
hitRatio(used, TRACES['Zipf 1.0'], SMALL)
const [shifted, fresh] = [used, newStore(64 * 2 ** 20)].map((store) => hitRatio(store, large, LARGE))
console.log(
  `100 KiB bodies hit ${percent(shifted)} in a cache that was full of 1 KiB ones, and ${percent(fresh)} in an empty one:`,
  `${percent(shifted / fresh)} of it, against a target of 90%, ${verdict(shifted >= fresh * 0.9)}.`,
)
