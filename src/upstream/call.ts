import type { Failure } from '../http/failure.ts'
import type { HeaderList } from '../http/headers.ts'
import type { RequestBody } from './request-body.ts'

export interface UpstreamRequest {
  readonly method: string
  /** Path and query. */
  readonly target: string
  /** Null sends each server its own name. */
  readonly host: string | null
  /** Without `Host` and the framing headers. */
  readonly headers: HeaderList
  readonly body: RequestBody | null
  /** A WebSocket handshake. */
  readonly upgrade: boolean
}

/** The limits of one exchange with an upstream, over all its attempts, and the way to stop it. */
export class Call {
  readonly timeoutMs: number
  /** On the clock of `performance.now()`; infinite without a deadline. */
  readonly deadlineAt: number
  /** How long the client may leave the exchange standing, by not sending or not reading. */
  readonly stallMs: number
  /** Told once, when the exchange turns out not to be quick. Watching a client costs too much to do for all. */
  observer: { onSlow(): void } | null = null
  current: { abort(failure: Failure): void } | null = null
  aborted: Failure | null = null

  constructor(timeoutMs: number, deadlineAt: number, stallMs: number) {
    this.timeoutMs = timeoutMs
    this.deadlineAt = deadlineAt
    this.stallMs = stallMs
  }

  abort(failure: Failure): void {
    this.aborted ??= failure
    this.current?.abort(failure)
  }
}
