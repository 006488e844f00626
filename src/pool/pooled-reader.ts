import type { SlabPool } from './slab-pool.ts'

const GROWTH_SLOTS = 64

/** Gathers one body into slots of a pool, which it grows up to `maxSlots`. Its owner must call `free`. */
export class PooledReader {
  length = 0
  private readonly pool: SlabPool
  private readonly maxSlots: number
  private readonly slots: Buffer[] = []

  constructor(pool: SlabPool, maxSlots: number) {
    this.pool = pool
    this.maxSlots = maxSlots
  }

  /** Copies the whole chunk in; or none of it, and returns false, when the pool is at its cap. */
  append(chunk: Uint8Array): boolean {
    const { pool, slots } = this
    const size = pool.slotBytes
    const lacking = Math.ceil((this.length + chunk.length) / size) - slots.length - pool.free
    if (lacking > 0) {
      const room = this.maxSlots - pool.total
      if (lacking > room) return false
      pool.expand(Math.min(room, Math.max(lacking, GROWTH_SLOTS)))
    }
    for (let from = 0; from < chunk.length; ) {
      const offset = this.length % size
      if (offset === 0) slots.push(pool.take() as Buffer)
      const count = Math.min(size - offset, chunk.length - from)
      slots[slots.length - 1].set(count === chunk.length ? chunk : chunk.subarray(from, from + count), offset)
      from += count
      this.length += count
    }
    return true
  }

  /** Views of the bytes so far, valid until `free`. */
  parts(): Uint8Array[] {
    const parts: Uint8Array[] = this.slots.slice()
    const tail = this.length % this.pool.slotBytes
    if (tail > 0) parts[parts.length - 1] = parts[parts.length - 1].subarray(0, tail)
    return parts
  }

  /** Gives the slots back. A second call does nothing. */
  free(): void {
    for (const slot of this.slots) this.pool.put(slot)
    this.slots.length = 0
    this.length = 0
  }
}
