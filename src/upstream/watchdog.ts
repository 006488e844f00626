/** Something with a time limit. Moving `dueAt` later needs no call; moving it earlier needs `watch`. */
export interface Timed {
  /** On the clock of `performance.now()`. */
  dueAt: number
  /** The watchdog's own: -1 while not watched. */
  watchIndex: number
  /** Must move `dueAt`, or end the watch. */
  onDue(now: number): void
}

const MIN_GAP_MS = 5
const MAX_TIMER_MS = 2 ** 30

/** All of a thread's requests share one timer: a timer for each costs more than parsing its response. */
export class Watchdog {
  private readonly watched: Timed[] = []
  private timer: Timer | undefined
  private firesAt = Number.POSITIVE_INFINITY

  get size(): number {
    return this.watched.length
  }

  watch(item: Timed): void {
    if (item.watchIndex < 0) item.watchIndex = this.watched.push(item) - 1
    if (item.dueAt < this.firesAt) this.schedule(item.dueAt)
  }

  forget(item: Timed): void {
    if (item.watchIndex < 0) return
    const last = this.watched.pop() as Timed
    if (last !== item) {
      this.watched[item.watchIndex] = last
      last.watchIndex = item.watchIndex
    }
    item.watchIndex = -1
  }

  /** A copy, so that items may leave while it is walked. */
  all(): Timed[] {
    return this.watched.slice()
  }

  cancel(): void {
    clearTimeout(this.timer)
    this.firesAt = Number.POSITIVE_INFINITY
  }

  private schedule(at: number): void {
    clearTimeout(this.timer)
    this.firesAt = at
    this.timer = setTimeout(this.sweep, Math.min(MAX_TIMER_MS, Math.max(MIN_GAP_MS, at - performance.now()))).unref()
  }

  private readonly sweep = (): void => {
    const now = performance.now()
    for (const item of this.watched.filter((one) => one.dueAt <= now)) if (item.watchIndex >= 0) item.onDue(now)
    this.cancel()
    let next = Number.POSITIVE_INFINITY
    for (const item of this.watched) next = Math.min(next, item.dueAt)
    if (next < Number.POSITIVE_INFINITY) this.schedule(next)
  }
}
