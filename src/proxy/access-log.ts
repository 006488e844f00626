import { jsonLine, type Log } from '../metrics/log.ts'
import type { Exchange } from './exchange.ts'

const FLUSH_CHARACTERS = 64 * 1024

/** Gathers one thread's access lines, and hands them over when there are enough or the engine ticks. */
export class AccessLog {
  private lines = ''

  constructor(
    private readonly write: (lines: string) => void,
    private readonly log: Log,
  ) {}

  /** `bytes` is null for a body that streams. */
  add(exchange: Exchange, status: number, bytes: number | null, ms: number): void {
    const fields = {
      time: new Date().toISOString(),
      request_id: exchange.requestId,
      client_ip: exchange.clientIp,
      method: exchange.method,
      url: exchange.original.url,
      status,
      bytes,
      duration_ms: Math.round(ms * 1000) / 1000,
      route: exchange.route?.plan.name ?? null,
      cache: exchange.outcome,
      server: exchange.serverUrl,
      error: exchange.failure?.kind,
      user_agent: exchange.original.headers.get('user-agent'),
    }
    this.lines += jsonLine(fields, this.log.mask)
    if (this.lines.length >= FLUSH_CHARACTERS) this.flush()
  }

  flush(): void {
    if (this.lines !== '') this.write(this.lines)
    this.lines = ''
  }
}
