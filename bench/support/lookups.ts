/** A worker thread that looks up random entries for a while, and says how many. */
import { Store } from '../../src/cache/store/store.ts'
import { NOW, ROUTE } from '../../test/support/entries.ts'

declare const self: Worker
let store: Store
let urls: string[]

self.onmessage = ({ data: { memory, thread, entries, ms } }) => {
  store ??= new Store(memory, thread)
  urls ??= Array.from({ length: 2 ** 17 }, () =>
    Buffer.from(`http://site.test/page/${Math.floor(Math.random() * entries)}`).toString(),
  )
  const end = performance.now() + ms
  let count = 0
  while (count % 1024 !== 0 || performance.now() < end)
    store.release(store.acquire(ROUTE, urls[count++ % urls.length], '', null, NOW))
  postMessage(count)
}
