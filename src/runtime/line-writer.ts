import { close, openSync, write } from 'node:fs'

const MAX_QUEUED_BYTES = 8 * 1024 * 1024
const RETRY_MS = 10
const CLOSE_WAIT_MS = 2000

function countLines(bytes: Buffer): number {
  let lines = 0
  for (let at = bytes.indexOf(10); at >= 0; at = bytes.indexOf(10, at + 1)) lines++
  return lines
}

/** Writes log lines without ever blocking. What a full disk or a stuck pipe will not take is dropped and counted. */
export class LineWriter {
  private readonly fd: number
  private readonly ownsFd: boolean
  private queue: Buffer[] = []
  private queuedBytes = 0
  private writing: Promise<void> | null = null
  private endsMidLine = false

  /** Throws if the file cannot be opened. */
  constructor(
    target: 1 | 2 | string,
    private readonly onDropped: (lines: number) => void,
  ) {
    this.ownsFd = typeof target === 'string'
    this.fd = typeof target === 'string' ? openSync(target, 'a', 0o640) : target
  }

  write(lines: string): void {
    const bytes = Buffer.from(lines)
    if (this.queuedBytes + bytes.length > MAX_QUEUED_BYTES) {
      this.onDropped(countLines(bytes))
      return
    }
    this.queue.push(bytes)
    this.queuedBytes += bytes.length
    this.writing ??= this.drain()
  }

  async close(): Promise<void> {
    const finished = Promise.resolve(this.writing).then(() => this.ownsFd && close(this.fd, () => {}))
    const { promise, resolve } = Promise.withResolvers<void>()
    const timer = setTimeout(resolve, CLOSE_WAIT_MS)
    await Promise.race([finished, promise])
    clearTimeout(timer)
  }

  private async drain(): Promise<void> {
    while (this.queue.length > 0) {
      const batch = Buffer.concat(this.queue)
      this.queue = []
      // A line that a full disk cut short must not run into the next one.
      let rest = this.endsMidLine ? Buffer.concat([Buffer.from('\n'), batch]) : batch
      while (rest.length > 0) {
        const result = await new Promise<number | NodeJS.ErrnoException>((resolve) =>
          write(this.fd, rest, (error, count) => resolve(error ?? count)),
        )
        if (typeof result === 'number') {
          if (result > 0) this.endsMidLine = rest[result - 1] !== 10
          rest = rest.subarray(result)
        } else if (result.code === 'EAGAIN') await Bun.sleep(RETRY_MS)
        else {
          this.onDropped(countLines(rest))
          break
        }
      }
      this.queuedBytes -= batch.length
    }
    this.writing = null
  }
}
