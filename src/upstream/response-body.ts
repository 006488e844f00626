import { Failure } from '../http/failure.ts'
import type { PooledReader } from '../pool/pooled-reader.ts'
import { freeSpent } from '../pool/spent.ts'

/** The attempt that feeds a body. */
export interface BodySource {
  setPaused(paused: boolean): void
  abort(failure: Failure): void
}

/** What a queued chunk costs beyond its bytes, so that a flood of tiny ones is held back too. */
const CHUNK_OVERHEAD_BYTES = 128

/** A response body on its way from the socket to its one reader. Past `read_buffer` unread, the socket pauses. */
export class ResponseBody {
  /** Arrived and not yet read. The bytes are the reader's to keep. */
  chunks: Uint8Array[] = []
  /** All of it has arrived. */
  done = false
  failure: Failure | null = null
  /** All of it, after `gather`. Whoever takes it frees it; `cancel` does too. */
  pooled: PooledReader | null = null
  /** Told of the end or of a failure at once, even if the reader is not asking for more. */
  onEnd: ((failure: Failure | null) => void) | null = null
  private queuedBytes = 0
  private wake: (() => void) | null = null
  private readonly source: BodySource
  private readonly limitBytes: number

  constructor(source: BodySource, limitBytes: number) {
    this.source = source
    this.limitBytes = limitBytes
  }

  /** Everything that has arrived, waiting for some if need be. Null after the end. Throws if the body broke. */
  async read(): Promise<Uint8Array[] | null> {
    while (this.chunks.length === 0 && !this.done && this.failure === null) {
      await new Promise<void>((resolve) => {
        this.wake = resolve
      })
    }
    if (this.failure !== null) throw this.failure
    if (this.chunks.length === 0) return null
    const { chunks } = this
    this.chunks = []
    this.queuedBytes = 0
    this.source.setPaused(false)
    return chunks
  }

  /** Reads all of it into `pooled`. If the pool is at its cap, the body is left to be read as a stream. */
  async gather(reader: PooledReader): Promise<void> {
    try {
      for (let chunks = await this.read(); chunks !== null; chunks = await this.read()) {
        const refused = chunks.findIndex((chunk) => !reader.append(chunk))
        if (refused < 0) {
          for (const chunk of chunks) freeSpent(chunk)
          continue
        }
        this.chunks = [Buffer.concat(reader.parts()), ...chunks.slice(refused), ...this.chunks]
        return
      }
      this.pooled = reader
    } finally {
      if (this.pooled === null) reader.free()
    }
  }

  /** The whole body, once `done`. */
  parts(): Uint8Array[] {
    return this.pooled?.parts() ?? this.chunks
  }

  /** Closes the connection, unless all of the body has arrived. */
  cancel(): void {
    this.pooled?.free()
    if (!this.done && this.failure === null) this.source.abort(new Failure('client-left'))
  }

  push(chunk: Uint8Array): void {
    this.chunks.push(chunk)
    this.queuedBytes += chunk.length + CHUNK_OVERHEAD_BYTES
  }

  /** After each read from the socket. A reader that is waiting takes the bytes before the next one. */
  flush(): void {
    if (this.wake === null && this.queuedBytes > this.limitBytes) this.source.setPaused(true)
    else if (this.chunks.length > 0) this.notify()
  }

  end(failure: Failure | null): void {
    this.done = failure === null
    this.failure = failure
    this.notify()
    this.onEnd?.(failure)
  }

  private notify(): void {
    const { wake } = this
    this.wake = null
    wake?.()
  }
}
