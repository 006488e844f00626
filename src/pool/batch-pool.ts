/** Reusable objects, made a batch at a time: at the start, and whenever the pool runs dry. */
export class BatchPool<Item> {
  private readonly spare: Item[] = []
  private readonly make: () => Item
  private readonly batch: number
  private count = 0

  constructor(make: () => Item, batch = 1000) {
    if (!Number.isInteger(batch) || batch < 1) throw new RangeError(`a batch cannot hold ${batch} objects`)
    this.make = make
    this.batch = batch
    this.refill()
  }

  get free(): number {
    return this.spare.length
  }

  get total(): number {
    return this.count
  }

  /** An object as its last user left it. */
  get(): Item {
    if (this.spare.length === 0) this.refill()
    return this.spare.pop() as Item
  }

  put(item: Item): void {
    if (this.spare.length === this.count) throw new RangeError('more objects were put back than were taken')
    this.spare.push(item)
  }

  private refill(): void {
    for (let made = 0; made < this.batch; made++) this.spare.push(this.make())
    this.count += this.batch
  }
}
