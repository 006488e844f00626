import { isUtf8 } from 'node:buffer'

/** A line, counted from 0, that is not UTF-8 and was read as Windows-1252. */
export interface Guess {
  readonly line: number
  /** False when its bytes look like Cyrillic, Greek or East Asian text, so that the guess is surely wrong. */
  readonly plausible: boolean
}

export interface Decoded {
  readonly text: string
  /** Lines that are all comment are left out: a wrong guess there changes nothing. */
  readonly guesses: readonly Guess[]
}

/** A UTF-8 sequence or a lone high byte, in text that has one character for each byte. */
const HIGH_BYTES = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g

/** Knows UTF-16 and UTF-32 by a byte-order mark, or by the zero bytes of the first character (YAML 1.2 §5.2). */
export function decode(bytes: Buffer): Decoded {
  const head = bytes.toString('hex', 0, 4)
  if (/^(?:fffe0000|..000000)/.test(head)) return known(decodeUtf32(bytes, true))
  if (/^(?:0000feff|000000)/.test(head)) return known(decodeUtf32(bytes, false))
  if (/^(?:fffe|..00)/.test(head)) return known(decodeAs('utf-16le', bytes))
  if (/^(?:feff|00)/.test(head)) return known(decodeAs('utf-16be', bytes))
  return isUtf8(bytes) ? known(decodeAs('utf-8', bytes)) : decodeMixed(bytes)
}

function known(text: string): Decoded {
  return { text, guesses: [] }
}

function decodeAs(encoding: string, bytes: Uint8Array): string {
  return new TextDecoder(encoding as Bun.Encoding).decode(bytes)
}

/** Keeps what is valid UTF-8, since a file that two editors have touched may hold both encodings. */
function decodeMixed(bytes: Buffer): Decoded {
  const codePage = decodeAs(
    'windows-1252',
    new Uint8Array(256).map((_, byte) => byte),
  )
  const guesses: Guess[] = []
  const lines = bytes.toString('latin1').split(/\r\n?|\n/)
  const decoded = lines.map((text, line) => {
    if (!isUtf8(Buffer.from(text, 'latin1')) && !/^\s*#/.test(text)) {
      const content = text.replace(/\s#.*/s, '')
      // Western words seldom have four accented letters in a row.
      guesses.push({ line, plausible: isUtf8(Buffer.from(content, 'latin1')) || !/[\x80-\xff]{4}/.test(content) })
    }
    return text.replace(HIGH_BYTES, (high) =>
      high.length === 1 ? codePage[high.charCodeAt(0)] : Buffer.from(high, 'latin1').toString(),
    )
  })
  return { text: decoded.join('\n'), guesses }
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = ''
  for (let offset = 0; offset + 4 <= bytes.length; offset += 4) {
    const point = littleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset)
    text += point <= 0x10ffff ? String.fromCodePoint(point) : '\uFFFD'
  }
  return text
}
