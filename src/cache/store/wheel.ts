/** A hashed timing wheel through the records. An entry that is due in a later turn is passed over. For the writer. */
import { Control, type StoreMemory, Word } from './layout.ts'
import type { Records } from './records.ts'
import { Rings } from './rings.ts'

const TICK_MS = 100
/** Ticks wrap at 32 bits, so nothing is set further ahead than this; it is then looked at and set again. */
const MAX_AHEAD_TICKS = 2 ** 29
/** Ring 0 holds the members of the slot that is being worked through. */
const CURRENT = 0

export class Wheel {
  readonly rings: Rings
  private readonly slots: number

  constructor(
    memory: StoreMemory,
    private readonly records: Records,
    private readonly control: Int32Array,
  ) {
    this.rings = new Rings(records, new Int32Array(memory.tables.wheel), Word.WheelPrevious, Word.WheelNext)
    this.slots = this.rings.heads.length - 1
  }

  add(ref: number, dueAt: number, now: number): void {
    const tick = Math.floor(now / TICK_MS)
    const ahead = Math.min(MAX_AHEAD_TICKS, Math.max(1, Math.ceil(dueAt / TICK_MS) - tick))
    this.records.setWord(ref, Word.DueTick, tick + ahead)
    this.rings.push(this.ringOf(tick + ahead), ref)
  }

  remove(ref: number): void {
    this.rings.remove(this.rings.heads[CURRENT] === ref ? CURRENT : this.ringOf(this.dueTick(ref)), ref)
  }

  /** Takes off the entries that are due, looking at no more than `budget`. `more` says that it has not caught up. */
  advance(now: number, budget: number): { due: number[]; more: boolean } {
    const { control, rings } = this
    const tick = Math.floor(now / TICK_MS) | 0
    const behind = (tick - control[Control.WheelTick]) | 0
    // After a jump of the clock, either way, one whole turn sees everything. Threads' readings differ by a tick or so.
    if (behind > 2 * this.slots || behind < -50) control[Control.WheelTick] = tick - this.slots
    const due: number[] = []
    for (let step = 0; step < budget; step++) {
      const ref = rings.heads[CURRENT]
      if (ref !== 0) {
        rings.remove(CURRENT, ref)
        if (((this.dueTick(ref) - tick) | 0) <= 0) due.push(ref)
        else rings.push(this.ringOf(this.dueTick(ref)), ref)
      } else if (((tick - control[Control.WheelTick]) | 0) > 0) {
        const ring = this.ringOf(++control[Control.WheelTick])
        rings.heads[CURRENT] = rings.heads[ring]
        rings.heads[ring] = 0
      } else return { due, more: false }
    }
    return { due, more: true }
  }

  private dueTick(ref: number): number {
    return this.records.word(ref, Word.DueTick)
  }

  private ringOf(tick: number): number {
    return 1 + ((tick >>> 0) % this.slots)
  }
}
