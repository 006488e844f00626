import { POISON_BYTE, POISONING } from './poison.ts'

interface Backing {
  readonly slots: readonly Buffer[]
  readonly taken: Uint8Array
}

/** Big buffers cut into equal slots. Taking and putting back allocate nothing, and never wait. */
export class SlabPool {
  readonly slotBytes: number
  private readonly backings = new Map<ArrayBufferLike, Backing>()
  private readonly spare: Buffer[] = []
  private count = 0

  constructor(slotBytes: number, slots: number) {
    if (!Number.isInteger(slotBytes) || slotBytes < 1) throw new RangeError(`a slot cannot be ${slotBytes} bytes`)
    this.slotBytes = slotBytes
    this.expand(slots)
  }

  get free(): number {
    return this.spare.length
  }

  get total(): number {
    return this.count
  }

  /** A slot with whatever its last user left in it, or nothing when the pool is depleted. */
  take(): Buffer | undefined {
    const slot = this.spare.pop()
    if (slot !== undefined) (this.backings.get(slot.buffer) as Backing).taken[slot.byteOffset / this.slotBytes] = 1
    return slot
  }

  /** Throws, and changes nothing, for a slot that is foreign, of the wrong size or already free. */
  put(slot: Uint8Array): void {
    const backing = this.backings.get(slot.buffer)
    if (backing === undefined) throw new RangeError('the slot is not from this pool')
    const index = slot.byteOffset / this.slotBytes
    if (slot.length !== this.slotBytes || !Number.isInteger(index)) throw new RangeError('that is not a whole slot')
    if (backing.taken[index] === 0) throw new RangeError('the slot is already free')
    backing.taken[index] = 0
    if (POISONING) slot.fill(POISON_BYTE)
    this.spare.push(backing.slots[index])
  }

  /** Adds one backing buffer of that many slots. */
  expand(slots: number): void {
    if (!Number.isInteger(slots) || slots < 0) throw new RangeError(`a pool cannot grow by ${slots} slots`)
    if (slots === 0) return
    const memory = new ArrayBuffer(slots * this.slotBytes)
    const views = Array.from({ length: slots }, (_, index) =>
      Buffer.from(memory, index * this.slotBytes, this.slotBytes),
    )
    this.backings.set(memory, { slots: views, taken: new Uint8Array(slots) })
    for (let index = slots - 1; index >= 0; index--) this.spare.push(views[index])
    this.count += slots
  }
}
