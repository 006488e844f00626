/**
 * Each thread writes a block of its own with plain additions, so counting takes no atomic operation and shares no
 * cache line. A reader sums the blocks. A block is large, but costs memory only where it has been written.
 */
import { ALL_METRICS, BUCKETS_MS, type Metric, SCOPE_CELLS, type Scope } from './definitions.ts'

/** Twice what a config may hold, so that an old plan and a new one fit side by side. */
export const ROUTE_SLOTS = 40_960
export const SERVER_SLOTS = 8192

const STARTS: Record<Scope, number> = {
  global: 0,
  server: SCOPE_CELLS.global,
  route: SCOPE_CELLS.global + SERVER_SLOTS * SCOPE_CELLS.server,
}

export function createCounterBlock(): SharedArrayBuffer {
  return new SharedArrayBuffer((STARTS.route + ROUTE_SLOTS * SCOPE_CELLS.route) * 8)
}

/** Where the cells of one route or server begin. */
export function baseOf(scope: Scope, slot: number): number {
  return STARTS[scope] + slot * SCOPE_CELLS[scope]
}

export class Counters {
  private readonly cells: Float64Array

  constructor(block: SharedArrayBuffer) {
    this.cells = new Float64Array(block)
  }

  /** `cell` picks the combination of labels, and `base` the route or server. */
  add(metric: Metric, cell = 0, base = 0, amount = 1): void {
    this.cells[base + metric.offset + cell] += amount
  }

  set(metric: Metric, cell: number, value: number): void {
    this.cells[metric.offset + cell] = value
  }

  observe(metric: Metric, base: number, ms: number): void {
    let bucket = 0
    while (bucket < BUCKETS_MS.length && ms > BUCKETS_MS[bucket]) bucket++
    this.cells[base + metric.offset + bucket]++
    this.cells[base + metric.offset + BUCKETS_MS.length + 1] += ms
  }

  /** Before a slot goes to another route or server. */
  clear(scope: Scope, slot: number): void {
    this.cells.fill(0, baseOf(scope, slot), baseOf(scope, slot + 1))
  }

  /** After the thread has died: what it held is gone, while what it counted stays. */
  clearGauges(): void {
    for (const { type, offset, cells } of ALL_METRICS) if (type === 'gauge') this.cells.fill(0, offset, offset + cells)
  }

  /** A metric's cells, summed over threads. */
  static sum(threads: readonly Counters[], metric: Metric, slot = 0): number[] {
    const start = baseOf(metric.scope, slot) + metric.offset
    const totals = new Array<number>(metric.cells).fill(0)
    for (const thread of threads)
      for (let cell = 0; cell < metric.cells; cell++) totals[cell] += thread.cells[start + cell]
    return totals
  }
}
