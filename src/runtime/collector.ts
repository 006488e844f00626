import { fullGC, heapSize } from 'bun:jsc'

const CHECK_MS = 100
const MAX_GROWTH_BYTES = 32 * 1024 * 1024

/**
 * The runtime makes a full collection when the heap has grown by a share of its size, and it counts the cache in that
 * size. So beside a large cache, old garbage could reach gigabytes. This holds a thread's to a fixed amount.
 */
export function boundGarbage(): void {
  let least = heapSize()
  setInterval(() => {
    least = Math.min(least, heapSize())
    if (heapSize() - least < MAX_GROWTH_BYTES) return
    fullGC()
    least = heapSize()
  }, CHECK_MS).unref()
}
