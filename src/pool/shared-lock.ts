/** A lock in one word of shared memory, which holds its owner's mark. It is for stretches of microseconds. */
const SPINS = 200
const NAP_MS = 0.05
/** Only a thread that died inside the lock holds it this long. */
const WAIT_LIMIT_MS = 10_000

export function tryLock(words: Int32Array, at: number, mark: number): boolean {
  return Atomics.compareExchange(words, at, 0, mark) === 0
}

/** Throws once `isAbandoned` holds, or at the wait limit. */
export function lock(words: Int32Array, at: number, mark: number, isAbandoned: () => boolean): void {
  if (!tryLock(words, at, mark)) waitForLock(words, at, mark, isAbandoned)
}

/** Waiters nap and look again, so that unlocking needs no system call. */
function waitForLock(words: Int32Array, at: number, mark: number, isAbandoned: () => boolean): void {
  const until = performance.now() + WAIT_LIMIT_MS
  for (;;) {
    for (let spin = 0; spin < SPINS; spin++) if (Atomics.load(words, at) === 0 && tryLock(words, at, mark)) return
    if (isAbandoned() || performance.now() > until) throw new Error('a lock of the cache was never released')
    const holder = Atomics.load(words, at)
    if (holder !== 0) Atomics.wait(words, at, holder, NAP_MS)
  }
}

export function unlock(words: Int32Array, at: number): void {
  Atomics.store(words, at, 0)
}
