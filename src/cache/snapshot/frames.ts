/**
 * The snapshot's framing. Integers are little-endian, and checksums are CRC-32.
 *
 *   header  "WEIRSNAP", version (4), marker (8), checksum of those (4)
 *   frame   marker (8), kind (4), length (4), checksum of the payload (4), checksum of those (4), payload
 *
 * After damage the reader looks for the next marker. It is random for each file, so no cached body can pose as a frame.
 */
import type { FileHandle } from 'node:fs/promises'

export const SNAPSHOT_VERSION = 1
const MAGIC = 'WEIRSNAP'
const HEADER_BYTES = 24
const FRAME_HEAD_BYTES = 24
const MARKER_BYTES = 8
const WINDOW_BYTES = 4 * 1024 * 1024

export enum FrameKind {
  Notes = 1,
  Entry,
  End,
}

function seal(head: Buffer): Buffer {
  head.writeUInt32LE(Bun.hash.crc32(head.subarray(0, -4)), head.length - 4)
  return head
}

function isSealed(head: Buffer): boolean {
  return head.length === FRAME_HEAD_BYTES && head.readUInt32LE(head.length - 4) === Bun.hash.crc32(head.subarray(0, -4))
}

export function newHeader(version: number = SNAPSHOT_VERSION): { header: Buffer; marker: Buffer } {
  const header = Buffer.alloc(HEADER_BYTES, MAGIC)
  header.writeUInt32LE(version, 8)
  return { marker: crypto.getRandomValues(header.subarray(12, 12 + MARKER_BYTES)), header: seal(header) }
}

/** A copy of the parts, framed. */
export function frame(marker: Buffer, kind: FrameKind, parts: readonly Uint8Array[]): Buffer {
  const bytes = Buffer.concat([marker, Buffer.alloc(FRAME_HEAD_BYTES - MARKER_BYTES), ...parts])
  bytes.writeUInt32LE(kind, 8)
  bytes.writeUInt32LE(bytes.length - FRAME_HEAD_BYTES, 12)
  bytes.writeUInt32LE(Bun.hash.crc32(bytes.subarray(FRAME_HEAD_BYTES)), 16)
  seal(bytes.subarray(0, FRAME_HEAD_BYTES))
  return bytes
}

export class FrameReader {
  /** Stretches that could not be read. */
  damaged = 0
  private window: Buffer = Buffer.alloc(0)
  private windowAt = 0
  private marker: Buffer = Buffer.alloc(0)

  constructor(
    private readonly file: FileHandle,
    private readonly size: number,
  ) {}

  /** The format's version, or null if this is no snapshot. A damaged header is made up for by the first frame. */
  async open(): Promise<number | null> {
    const header = await this.bytes(0, HEADER_BYTES)
    if (isSealed(header) && header.toString('latin1', 0, 8) === MAGIC) {
      this.marker = Buffer.from(header.subarray(12, 12 + MARKER_BYTES))
      return header.readUInt32LE(8)
    }
    const first = await this.bytes(HEADER_BYTES, FRAME_HEAD_BYTES)
    if (!isSealed(first)) return null
    this.damaged++
    this.marker = Buffer.from(first.subarray(0, MARKER_BYTES))
    return SNAPSHOT_VERSION
  }

  async *frames(): AsyncGenerator<{ kind: FrameKind; payload: Buffer }> {
    for (let at = HEADER_BYTES; at < this.size; ) {
      const head = await this.bytes(at, FRAME_HEAD_BYTES)
      if (isSealed(head) && head.subarray(0, MARKER_BYTES).equals(this.marker)) {
        const payload = await this.bytes(at + FRAME_HEAD_BYTES, head.readUInt32LE(12))
        if (payload.length === head.readUInt32LE(12) && Bun.hash.crc32(payload) === head.readUInt32LE(16)) {
          yield { kind: head.readUInt32LE(8), payload }
          at += FRAME_HEAD_BYTES + payload.length
          continue
        }
      }
      this.damaged++
      at = await this.nextMarker(at + 1)
    }
  }

  private async nextMarker(from: number): Promise<number> {
    for (let at = from; at + MARKER_BYTES <= this.size; ) {
      await this.bytes(at, MARKER_BYTES)
      const found = this.window.indexOf(this.marker, at - this.windowAt)
      if (found >= 0) return this.windowAt + found
      at = Math.max(at + 1, this.windowAt + this.window.length - MARKER_BYTES + 1)
    }
    return this.size
  }

  /** Shorter than asked for at the end of the file. */
  private async bytes(at: number, length: number): Promise<Buffer> {
    const end = Math.min(this.size, at + length)
    if (end <= at) return Buffer.alloc(0)
    if (at < this.windowAt || end > this.windowAt + this.window.length) {
      const window = Buffer.allocUnsafe(Math.min(this.size - at, Math.max(length, WINDOW_BYTES)))
      const { bytesRead } = await this.file.read(window, 0, window.length, at)
      this.window = window.subarray(0, bytesRead)
      this.windowAt = at
    }
    return this.window.subarray(at - this.windowAt, end - this.windowAt)
  }
}
