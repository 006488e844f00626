import { isUtf8 } from 'node:buffer'

export interface Decoded {
  readonly text: string
  /** The first line, counted from 0, whose encoding had to be guessed. */
  readonly guessedLine: number | null
}

/** Tells UTF-8, -16 and -32 apart by the byte-order mark, or by the zero bytes of the first character (YAML 1.2 §5.2). */
export function decode(bytes: Buffer): Decoded {
  const head = bytes.toString('hex', 0, 4)
  if (/^(?:fffe0000|..000000)/.test(head)) return known(decodeUtf32(bytes, true))
  if (/^(?:0000feff|000000)/.test(head)) return known(decodeUtf32(bytes, false))
  if (/^(?:fffe|..00)/.test(head)) return known(decodeAs('utf-16le', bytes))
  if (/^(?:feff|00)/.test(head)) return known(decodeAs('utf-16be', bytes))
  if (isUtf8(bytes)) return known(decodeAs('utf-8', bytes))
  // Line by line, since a file that two editors have touched may hold both encodings.
  const lines = bytes
    .toString('latin1')
    .split(/\r\n?|\n/)
    .map((line) => Buffer.from(line, 'latin1'))
  return {
    text: lines.map((line) => (isUtf8(line) ? line.toString() : decodeAs('windows-1252', line))).join('\n'),
    guessedLine: lines.findIndex((line) => !isUtf8(line)),
  }
}

function known(text: string): Decoded {
  return { text, guessedLine: null }
}

function decodeAs(encoding: string, bytes: Buffer): string {
  return new TextDecoder(encoding as Bun.Encoding).decode(bytes)
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = ''
  for (let offset = 0; offset + 4 <= bytes.length; offset += 4) {
    const point = littleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset)
    text += point <= 0x10ffff ? String.fromCodePoint(point) : '\uFFFD'
  }
  return text
}
