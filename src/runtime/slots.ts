/** Gives names their places in shared memory. A name keeps its place across reloads, and so its counts and health. */
export class Slots {
  /** Least lately wanted first. Slot 0 is never given out. */
  private readonly byName = new Map<string, number>()

  constructor(
    private readonly what: string,
    private readonly capacity: number,
    private readonly clear: (slot: number) => void,
  ) {}

  /** When all are taken, a new name gets the place of the one that has been out of the plan the longest. */
  assign(names: readonly string[]): number[] {
    if (names.length > this.capacity / 2) throw new Error(`the config has more than ${this.capacity / 2} ${this.what}`)
    for (const name of names) {
      const slot = this.byName.get(name)
      if (slot !== undefined && this.byName.delete(name)) this.byName.set(name, slot)
    }
    return names.map((name) => this.byName.get(name) ?? this.add(name))
  }

  private add(name: string): number {
    let slot = this.byName.size + 1
    if (slot === this.capacity) {
      const [[oldest, reused]] = this.byName
      this.byName.delete(oldest)
      slot = reused
      this.clear(slot)
    }
    this.byName.set(name, slot)
    return slot
  }
}
