/** The allocation ladder: five ways to turn "79 75" into "OK". `bun bench/ladder.ts`. */
import { IntegerScanner } from '../src/pool/integer-scanner.ts'
import { Scratch } from '../src/pool/scratch.ts'
import { seeded } from '../test/support/random.ts'
import { compare, holdCollector } from './support/micro.ts'
import { printTable, verdict, whole } from './support/report.ts'

holdCollector()
const CHUNK_BYTES = 4096
const OWNERS = 4
const SIZES = [100_000, 1_000_000]

function streamOf(bytes: Uint8Array) {
  const text = Buffer.from(bytes.join(' '))
  return Array.from({ length: Math.ceil(text.length / CHUNK_BYTES) }, (_, at) =>
    text.subarray(at * CHUNK_BYTES, (at + 1) * CHUNK_BYTES),
  )
}

/** It holds its place between chunks, and its output between streams. */
class Decoder {
  readonly scanner = new IntegerScanner()
  readonly output = new Scratch()

  push(chunk: Buffer) {
    for (
      let at = this.scanner.scan(chunk, 0, chunk.length);
      at < chunk.length;
      at = this.scanner.scan(chunk, at + 1, chunk.length)
    )
      this.endNumber()
  }

  endNumber() {
    if (this.scanner.valid) this.output.push(this.scanner.value)
    this.scanner.reset()
  }
}

const scanner = new IntegerScanner()
/** At its full size from the start. */
const fixed = new Scratch()
fixed.append(Buffer.alloc(Math.max(...SIZES)))
const shared = new Decoder()
const owned = Array.from({ length: OWNERS }, () => new Decoder())

/** Each decodes the same stream for four owners, and returns one's output. */
const WAYS: Record<string, (chunks: Buffer[]) => Uint8Array> = {
  'Naive strings': inTurn((chunks) => Buffer.from(chunks.map(String).join('').split(' ').map(Number))),
  'Preallocated buffers': inTurn((chunks) => {
    const input = Buffer.concat(chunks)
    const output = Buffer.allocUnsafe(Math.ceil(input.length / 2))
    let length = 0
    for (let from = 0; from < input.length; ) {
      const to = input.indexOf(32, from) + 1 || input.length + 1
      output[length++] = Number(input.toString('latin1', from, to - 1))
      from = to
    }
    return output.subarray(0, length)
  }),
  'Byte by byte, no allocation': inTurn((chunks) => {
    fixed.reset()
    for (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at++) {
        if (scanner.scan(chunk, at, at + 1) > at) continue
        fixed.push(scanner.value)
        scanner.reset()
      }
    }
    fixed.push(scanner.value)
    scanner.reset()
    return fixed.view()
  }),
  'A growing, reused buffer': inTurn((chunks) => {
    shared.output.reset()
    for (const chunk of chunks) shared.push(chunk)
    shared.endNumber()
    return shared.output.view()
  }),
  // Only this way can take the owners' chunks as they come, interleaved.
  'One decoder for each owner': (chunks) => {
    for (const decoder of owned) decoder.output.reset()
    for (const chunk of chunks) for (const decoder of owned) decoder.push(chunk)
    for (const decoder of owned) decoder.endNumber()
    return owned[OWNERS - 1].output.view()
  },
}

function inTurn(decode: (chunks: Buffer[]) => Uint8Array) {
  return (chunks: Buffer[]) => {
    for (let owner = 1; owner < OWNERS; owner++) decode(chunks)
    return decode(chunks)
  }
}

const random = seeded(6)
const [small, large] = SIZES.map((size) => {
  const bytes = Buffer.from(Array.from({ length: size }, () => random() * 256))
  const chunks = streamOf(bytes)
  for (const [name, decode] of Object.entries(WAYS))
    if (!bytes.equals(decode(chunks)) || `${decode([Buffer.from('79 7'), Buffer.from('5')])}` !== 'OK')
      throw new Error(`${name} is wrong`)
  return compare(Object.fromEntries(Object.entries(WAYS).map(([name, decode]) => [name, () => decode(chunks)])), OWNERS)
})
printTable(
  ['Way', 'Time a number', 'Against naive', ...SIZES.map((size) => `Bytes for ${whole(size)} numbers`), 'No growth'],
  large.map(({ name, nanoseconds, bytes }, at) => [
    name,
    `${(nanoseconds / SIZES[1]).toFixed(1)} ns`,
    `${(large[0].nanoseconds / nanoseconds).toFixed(1)}x`,
    whole(small[at].bytes),
    whole(bytes),
    at < 2 ? '' : verdict(bytes <= small[at].bytes + 16_384),
  ]),
)
