import { PINS_IN_A_THREAD, type StoreMemory } from './layout.ts'

/** The records that one thread has pinned, where the supervisor can find them if the thread dies. */
export class Pins {
  private readonly refs: Int32Array

  constructor(memory: StoreMemory, thread: number) {
    this.refs = new Int32Array(memory.tables.pins, thread * PINS_IN_A_THREAD * 4, PINS_IN_A_THREAD)
  }

  add(ref: number): void {
    this.swap(0, ref, 'a thread holds too many pins')
  }

  remove(ref: number): void {
    this.swap(ref, 0, 'the entry is not pinned')
  }

  all(): number[] {
    return [...this.refs].filter((ref) => ref !== 0)
  }

  private swap(from: number, to: number, problem: string): void {
    const { refs } = this
    for (let index = 0; index < PINS_IN_A_THREAD; index++) {
      if (refs[index] !== from) continue
      refs[index] = to
      return
    }
    throw new RangeError(problem)
  }
}
