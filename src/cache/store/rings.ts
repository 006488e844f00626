import type { Records } from './records.ts'

/** Doubly linked rings through the records, each known by its oldest member in `heads`. For the writer alone. */
export class Rings {
  constructor(
    private readonly records: Records,
    readonly heads: Int32Array,
    private readonly previousField: number,
    private readonly nextField: number,
  ) {}

  push(ring: number, ref: number): void {
    this.heads[ring] ||= ref
    const head = this.heads[ring]
    this.join(head === ref ? ref : this.records.word(head, this.previousField), ref)
    this.join(ref, head)
  }

  /** `ring` matters only if the member is its head. */
  remove(ring: number, ref: number): void {
    const next = this.records.word(ref, this.nextField)
    this.join(this.records.word(ref, this.previousField), next)
    if (this.heads[ring] === ref) this.heads[ring] = next === ref ? 0 : next
  }

  /** The first `limit` members, oldest first. */
  members(ring: number, limit: number = Number.POSITIVE_INFINITY): number[] {
    const found: number[] = []
    const head = this.heads[ring]
    for (let ref = head; ref !== 0 && found.length < limit; ) {
      found.push(ref)
      ref = this.records.word(ref, this.nextField)
      if (ref === head) break
    }
    return found
  }

  private join(before: number, after: number): void {
    this.records.setWord(before, this.nextField, after)
    this.records.setWord(after, this.previousField, before)
  }
}
