import type { ServerWebSocket, WebSocketHandler } from 'bun'
import { encodeFrame, FrameError, FrameReader, MAX_MESSAGE_BYTES, OPCODE } from '../http/websocket-frames.ts'
import { WEBSOCKETS } from '../metrics/definitions.ts'
import type { UpstreamResponse } from '../upstream/attempt.ts'
import type { Connection, ConnectionUser } from '../upstream/connection.ts'
import type { Context } from './context.ts'
import type { Exchange } from './exchange.ts'

/** How long the origin has to answer a close frame. */
const CLOSE_WAIT_MS = 2000
const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })
const NO_STATUS = 1005
const ABNORMAL = 1006

/** For `Bun.serve`. Elysia's own handler calls the same four methods, so a bridge works in a user's app too. */
export const WEBSOCKET_HANDLER: WebSocketHandler<Bridge> = {
  open: (socket) => socket.data.open(socket),
  message: (socket, message) => socket.data.message(socket, message),
  drain: (socket) => socket.data.drain(),
  close: (socket, code, reason) => socket.data.close(socket, code, reason),
  maxPayloadLength: MAX_MESSAGE_BYTES,
  backpressureLimit: 4 * MAX_MESSAGE_BYTES,
}

/** Carries messages between a client and an origin. Each side is paused while the other is behind. */
export class Bridge implements ConnectionUser {
  private socket: ServerWebSocket<Bridge> | null = null
  private readonly reader = new FrameReader()
  private readonly context: Context
  private readonly writeBufferBytes: number
  private closing: Timer | null = null

  constructor(
    exchange: Exchange,
    private readonly origin: Connection,
    private readonly response: UpstreamResponse,
  ) {
    this.context = exchange.context
    this.writeBufferBytes = exchange.route?.destination?.settings.writeBufferBytes ?? 0
    origin.user = this
  }

  get isServerDown(): boolean {
    return this.response.server.state.admin === 'down'
  }

  /** Closes both sides with that code. */
  shut(code: number, reason: string): void {
    this.socket?.close(code, reason)
  }

  open(socket: ServerWebSocket<Bridge>): void {
    this.socket = socket
    this.count(1)
    this.context.websockets.add(this)
    // Bun calls this within `upgrade`, and the origin's first frames must follow the 101.
    queueMicrotask(() => {
      this.origin.resume()
      for (const early of this.response.body.chunks.splice(0)) this.onData(early as Buffer)
    })
  }

  message(socket: ServerWebSocket<Bridge>, message: string | Buffer): void {
    const isText = typeof message === 'string'
    this.origin.write(encodeFrame(isText ? OPCODE.text : OPCODE.binary, isText ? Buffer.from(message) : message))
    if (this.origin.backlogBytes > this.writeBufferBytes) socket.pause()
  }

  drain(): void {
    if (this.socket?.getBufferedAmount() === 0) this.origin.resume()
  }

  close(_: ServerWebSocket<Bridge>, code: number, reason: string): void {
    this.socket = null
    this.count(-1)
    this.context.websockets.delete(this)
    if (code === ABNORMAL) {
      this.origin.close(false)
      return
    }
    const payload = Buffer.concat([Buffer.from([code >> 8, code & 0xff]), Buffer.from(reason)])
    this.origin.write(encodeFrame(OPCODE.close, code === NO_STATUS ? new Uint8Array(0) : payload))
    this.origin.resume()
    this.closing = setTimeout(() => this.origin.close(), CLOSE_WAIT_MS).unref()
  }

  onOpen(): void {}

  onData(bytes: Buffer): void {
    try {
      this.reader.push(bytes, this.onMessage)
    } catch (error) {
      this.shut(error instanceof FrameError ? error.code : 1007, 'the upstream broke the protocol')
      this.origin.close()
    }
  }

  onDrain(): void {
    if (this.origin.backlogBytes <= this.writeBufferBytes && this.socket?.isPaused) this.socket.resume()
  }

  onClose(): void {
    if (this.closing !== null) clearTimeout(this.closing)
    this.shut(1011, 'the upstream connection was lost')
  }

  private readonly onMessage = (opcode: number, payload: Buffer): void => {
    const { socket } = this
    if (opcode === OPCODE.close) {
      // Closing the client's side sends the origin its answer.
      this.shut(payload.length < 2 ? NO_STATUS : payload.readUInt16BE(0), UTF8.decode(payload.subarray(2)))
      if (this.origin.backlogBytes === 0) this.origin.close()
    } else if (opcode === OPCODE.ping) {
      if (this.origin.backlogBytes <= this.writeBufferBytes) this.origin.write(encodeFrame(OPCODE.pong, payload))
    } else if (opcode !== OPCODE.pong && socket !== null) {
      const sent = opcode === OPCODE.text ? socket.sendText(UTF8.decode(payload)) : socket.sendBinary(payload)
      if (sent === -1) this.origin.pause()
    }
  }

  private count(change: 1 | -1): void {
    this.context.counters.add(WEBSOCKETS, 0, 0, change)
    this.response.server.state.countWebSocket(change)
  }
}
