import { Failure } from '../http/failure.ts'

/** A request's body. Up to `keepBytes` of it is kept, so that a retry or a redirect can send it again. */
export class RequestBody {
  /** Null when it is sent in chunks. */
  readonly length: number | null
  /** All of it, if it was gathered. */
  readonly whole: Uint8Array | null
  private readonly reader: { read(): Promise<{ value?: Uint8Array }> } | null
  private readonly keepBytes: number
  private readonly maxBytes: number
  private kept: Uint8Array[] = []
  private chunks = 0
  private bytes = 0
  private reading: Promise<Uint8Array | null> | null = null

  constructor(
    source: Uint8Array | ReadableStream<Uint8Array>,
    length: number | null,
    keepBytes: number,
    maxBytes: number,
  ) {
    this.whole = source instanceof Uint8Array ? source : null
    this.reader = source instanceof Uint8Array ? null : source.getReader()
    this.length = length
    this.keepBytes = keepBytes
    this.maxBytes = maxBytes
  }

  get replayable(): boolean {
    return this.kept.length === this.chunks
  }

  /** Chunk number `index`, or null after the last. Each attempt counts from 0. */
  async chunk(index: number): Promise<Uint8Array | null> {
    if (index < this.kept.length) return this.kept[index]
    if (index < this.chunks) throw new Failure('internal', 'the request body cannot be sent again')
    // An attempt that failed may have left a read under way; its chunk belongs to this one.
    this.reading ??= this.read()
    return this.reading
  }

  private async read(): Promise<Uint8Array | null> {
    const result = await this.reader?.read().catch(() => {
      throw new Failure('client-left', 'the request body broke off')
    })
    const chunk = result?.value
    if (chunk === undefined) {
      if (this.length !== null && this.bytes !== this.length)
        throw new Failure('bad-request', 'The body is shorter than its length.')
      return null
    }
    this.bytes += chunk.length
    if (this.bytes > this.maxBytes) throw new Failure('body-size')
    if (this.length !== null && this.bytes > this.length)
      throw new Failure('bad-request', 'The body is longer than its length.')
    this.chunks++
    if (this.bytes <= this.keepBytes) this.kept.push(chunk)
    else this.kept = []
    this.reading = null
    return chunk
  }
}
