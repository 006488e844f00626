import { Kind, Word } from './layout.ts'
import type { Store } from './store.ts'
import type { Handle } from './types.ts'

const SLICE_MS = 4
const SHARDS_BETWEEN_LOOKS = 16

/**
 * Walks the index from shard `from`, and gives `take` the entries of each shard that `wants`, which runs under the
 * shard's lock. It lets the event loop turn every few milliseconds. An entry that is there throughout is seen once.
 * Resolves to the shard at which `take` returned false, or to null at the end.
 */
export async function scan(
  store: Store,
  wants: (ref: number) => boolean,
  take: (handles: Handle[]) => boolean | Promise<boolean>,
  from = 0,
): Promise<number | null> {
  const { shards } = store.writer
  let until = performance.now() + SLICE_MS
  let handles: Handle[] = []
  const collect = (ref: number): void => {
    if (store.word(ref, Word.Kind) === Kind.Entry && wants(ref)) handles.push(store.handle(ref))
  }
  for (let shard = from; shard < shards.count; shard++) {
    shards.visit(shard, collect)
    if (handles.length > 0) {
      const goesOn = take(handles)
      if (!(typeof goesOn === 'boolean' ? goesOn : await goesOn)) return shard
      handles = []
    }
    if (shard % SHARDS_BETWEEN_LOOKS !== 0 || performance.now() < until) continue
    await new Promise((resolve) => setImmediate(resolve))
    until = performance.now() + SLICE_MS
  }
  return null
}
