import type { ServerState } from './server-state.ts'

/** A request that waits for one of a server's `max_connections`. */
export interface Queued {
  readonly limit: number
  admit(): void
}

/** A place that another worker frees is noticed within this time. */
const POLL_MS = 5

/** One worker's requests that wait for one server. It outlives reloads. */
export class ServerQueue {
  private readonly queue = new Set<Queued>()
  private poll: Timer | null = null
  private admitting = false

  constructor(private readonly state: Pick<ServerState, 'enter' | 'leave'>) {}

  /** One that admits everything, and counts nothing. */
  static unlimited(): ServerQueue {
    return new ServerQueue({ enter: () => true, leave: () => {} })
  }

  /** One for routes with a limit of their own. Their requests count in `own`, and still add to the server's load. */
  static within(own: ServerState, server: ServerState): ServerQueue {
    return new ServerQueue({
      enter: (limit) => own.enter(limit) && server.enter(Number.POSITIVE_INFINITY),
      leave: () => {
        own.leave()
        server.leave()
      },
    })
  }

  /** Admits the request now or later, in order of arrival. Returns false if the queue is full. */
  enter(request: Queued, maxQueue: number): boolean {
    if (this.queue.size === 0 && this.state.enter(request.limit)) {
      request.admit()
      return true
    }
    if (this.queue.size >= maxQueue) return false
    this.queue.add(request)
    this.poll ??= setInterval(() => this.admitWaiting(), POLL_MS)
    return true
  }

  giveUp(request: Queued): void {
    this.queue.delete(request)
  }

  leave(): void {
    this.state.leave()
    if (this.queue.size > 0) this.admitWaiting()
  }

  private admitWaiting(): void {
    if (this.admitting) return
    this.admitting = true
    for (const request of this.queue) {
      if (!this.state.enter(request.limit)) break
      this.queue.delete(request)
      request.admit()
    }
    this.admitting = false
    if (this.queue.size > 0 || this.poll === null) return
    clearInterval(this.poll)
    this.poll = null
  }
}
