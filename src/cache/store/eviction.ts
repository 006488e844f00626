/**
 * S3-FIFO (Yang and others, 2023), by bytes. A new entry waits in a small queue. If it is asked for there it moves to
 * the main queue; if not, it leaves a ghost, and a key that has a ghost goes straight to the main queue. A hit only
 * bumps a counter, so it needs no lock. Under `lru` there is only the main queue, and a hit moves to its end.
 */
import { Control, Flag, type StoreMemory, Total, Word } from './layout.ts'
import type { Records } from './records.ts'
import { Rings } from './rings.ts'

export const MAX_USES = 3
const SMALL_SHARE = 0.1
/** Bounds the time in the lock when nearly everything is in use. */
const MAX_SECOND_CHANCES = 1024

export class Eviction {
  readonly isLru: boolean
  readonly queues: Rings
  /** Pairs of a hash and the ghost clock when it was evicted. */
  private readonly ghosts: Int32Array

  constructor(
    memory: StoreMemory,
    private readonly records: Records,
    private readonly control: Int32Array,
    private readonly totals: Float64Array,
  ) {
    this.isLru = memory.eviction === 'lru'
    this.queues = new Rings(records, control, Word.QueuePrevious, Word.QueueNext)
    this.ghosts = new Int32Array(memory.tables.ghosts)
  }

  /** `replaced` is the entry whose standing it takes over, or 0. */
  admit(ref: number, replaced: number): void {
    const { records } = this
    if (replaced !== 0) records.setWord(ref, Word.Uses, records.word(replaced, Word.Uses))
    this.push(ref, this.isLru || (replaced === 0 ? this.hasGhost(ref) : records.has(replaced, Flag.InMain)))
  }

  remove(ref: number): void {
    const isMain = this.records.has(ref, Flag.InMain)
    this.queues.remove(isMain ? Control.MainQueue : Control.SmallQueue, ref)
    this.totals[isMain ? Total.MainBytes : Total.SmallBytes] -= this.records.totalBytes(ref)
  }

  moveToEnd(ref: number): void {
    this.remove(ref)
    this.push(ref, true)
  }

  /** The record to evict next, or 0 if there is none. */
  victim(): number {
    const { records, control, totals } = this
    for (let chances = 0; ; chances++) {
      const isSmall = totals[Total.SmallBytes] > (totals[Total.SmallBytes] + totals[Total.MainBytes]) * SMALL_SHARE
      const ref = control[isSmall ? Control.SmallQueue : Control.MainQueue]
      if (ref === 0 || this.isLru) return ref
      const uses = records.word(ref, Word.Uses)
      if (uses === 0 || chances === MAX_SECOND_CHANCES) {
        if (isSmall) this.leaveGhost(ref)
        return ref
      }
      records.setWord(ref, Word.Uses, uses - 1)
      this.moveToEnd(ref)
    }
  }

  private push(ref: number, isMain: boolean): void {
    this.records.setFlag(ref, Flag.InMain, isMain)
    this.queues.push(isMain ? Control.MainQueue : Control.SmallQueue, ref)
    this.totals[isMain ? Total.MainBytes : Total.SmallBytes] += this.records.totalBytes(ref)
  }

  private ghostAt(hash: number): number {
    return (hash << 1) & (this.ghosts.length - 1)
  }

  private leaveGhost(ref: number): void {
    const hash = this.records.word(ref, Word.Hash)
    this.ghosts[this.ghostAt(hash)] = hash
    this.ghosts[this.ghostAt(hash) + 1] = ++this.control[Control.GhostClock]
  }

  /** A ghost lasts until as many others have come as the cache has entries. */
  private hasGhost(ref: number): boolean {
    const hash = this.records.word(ref, Word.Hash)
    const at = this.ghostAt(hash)
    const age = (this.control[Control.GhostClock] - this.ghosts[at + 1]) >>> 0
    return this.ghosts[at] === hash && age <= this.totals[Total.Entries]
  }
}
