import { expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { BatchPool } from '../../src/pool/batch-pool.ts'
import { IntegerScanner } from '../../src/pool/integer-scanner.ts'
import { POISON_BYTE } from '../../src/pool/poison.ts'
import { PooledReader } from '../../src/pool/pooled-reader.ts'
import { Scratch } from '../../src/pool/scratch.ts'
import { createClassMemory, offsetOf, SizeClasses, segmentOf } from '../../src/pool/size-classes.ts'
import { SlabPool } from '../../src/pool/slab-pool.ts'
import { FUZZ } from '../support/fuzz.ts'

const chunks = fc.array(fc.uint8Array({ maxLength: 100, size: 'max' }), { maxLength: 12 })

test('slab pool: slots never overlap, the counts add up, and a freed slot is poisoned', () => {
  const steps = fc.array(fc.tuple(fc.constantFrom('take', 'take', 'put', 'expand'), fc.nat(3)), { size: 'medium' })
  const property = fc.property(steps, (list) => {
    const pool = new SlabPool(8, 2)
    const held: [Buffer, number][] = []
    for (const [mark, [step, number]] of list.entries()) {
      if (step === 'expand') pool.expand(number)
      else if (step === 'take') {
        const slot = pool.take()
        expect(slot === undefined).toBe(held.length === pool.total)
        if (slot) held.push([slot.fill(mark), mark])
      } else {
        for (const [slot] of held.splice(number, 1)) {
          pool.put(slot)
          expect(slot[7]).toBe(POISON_BYTE)
        }
      }
      expect(pool.free).toBe(pool.total - held.length)
    }
    for (const [slot, mark] of held) expect(slot).toEqual(Buffer.alloc(8, mark))
  })
  fc.assert(property, FUZZ)
})

test('slab pool: a foreign, partial or free slot is refused', () => {
  const pool = new SlabPool(8, 2)
  const slot = pool.take()!
  expect(() => pool.put(Buffer.alloc(8))).toThrow('not from this pool')
  expect(() => pool.put(slot.subarray(1))).toThrow('not a whole slot')
  pool.put(slot)
  expect(() => pool.put(slot)).toThrow('already free')
  expect(pool.free).toBe(2)
})

test('size classes: slots never overlap, and every page comes back', () => {
  const steps = fc.array(fc.oneof(fc.integer({ min: 8, max: 16_384 }), fc.integer({ min: -20, max: 300 })), {
    size: 'medium',
  })
  const property = fc.property(steps, (list) => {
    const pool = new SizeClasses(createClassMemory(256 * 1024))
    const view = (ref: number, bytes: number) =>
      pool.bytes[segmentOf(ref)].subarray(offsetOf(ref) + 4, offsetOf(ref) + bytes)
    const held: [number, number, number][] = []
    for (const [mark, bytes] of list.entries()) {
      const ref = bytes < 8 ? 0 : pool.take(bytes)
      if (ref !== 0) held.push([ref, view(ref, bytes).fill(mark).length + 4, mark])
      else if (bytes >= 8) expect(pool.use().freePages).toBe(0)
      else for (const [gone] of held.splice(Math.abs(bytes) % held.length, 1)) pool.put(gone)
    }
    expect([...pool.taken()].sort()).toEqual(held.map(([ref]) => ref).sort())
    for (const [ref, bytes, mark] of held) {
      expect(view(ref, bytes).equals(Buffer.alloc(bytes - 4, mark))).toBe(true)
      pool.put(ref)
    }
    expect(pool.use()).toMatchObject({ freePages: pool.use().pages, classes: [] })
  })
  fc.assert(property, FUZZ)
})

test('size classes: a foreign, partial or free slot is refused', () => {
  const pool = new SizeClasses(createClassMemory(256 * 1024))
  const [ref] = [pool.take(100), pool.take(100)]
  expect(() => pool.put(1)).toThrow('not from this pool')
  expect(() => pool.put(ref + 1)).toThrow('not a whole slot')
  pool.put(ref)
  expect(pool.bytes[0][offsetOf(ref) + 99]).toBe(POISON_BYTE)
  expect(() => pool.put(ref)).toThrow('already free')
})

test('size classes: slots past 32 GiB, whose refs are negative, work like any other', () => {
  const pool = new SizeClasses(createClassMemory(33 * 2 ** 30))
  const refs = Array.from({ length: pool.use().pages }, () => pool.take(pool.pageBytes))
  const last = refs.at(-1)!
  expect(last).toBeLessThan(0)
  pool.put(last)
  expect([pool.take(64), pool.take(64), pool.take(128)]).toEqual([last, last + 4, 0])
})

test('batch pool: it grows by whole batches, and never lends one object twice', () => {
  const property = fc.property(
    fc.array(fc.boolean(), { size: 'medium' }),
    fc.integer({ min: 1, max: 5 }),
    (steps, batch) => {
      const pool = new BatchPool(() => ({}), batch)
      const held: object[] = []
      let most = 1
      for (const takes of steps) {
        if (takes) most = Math.max(most, held.push(pool.get()))
        else if (held.length > 0) pool.put(held.shift()!)
      }
      expect(new Set(held).size).toBe(held.length)
      expect([pool.total, pool.free]).toEqual([Math.ceil(most / batch) * batch, pool.total - held.length])
    },
  )
  fc.assert(property, FUZZ)
})

test('pooled reader: it holds exactly the chunks that it took, within the cap, and frees them all', () => {
  const property = fc.property(chunks, fc.nat(30), (list, cap) => {
    const pool = new SlabPool(16, 0)
    const reader = new PooledReader(pool, cap)
    const taken = list.filter((chunk) => {
      const fits = reader.length + chunk.length <= cap * 16
      expect(reader.append(chunk)).toBe(fits)
      return fits
    })
    expect(Buffer.concat(reader.parts())).toEqual(Buffer.concat(taken))
    reader.free()
    expect(pool.free).toBe(pool.total)
  })
  fc.assert(property, FUZZ)
})

test('scratch: it holds what was written, and reuses its memory', () => {
  const property = fc.property(chunks, (list) => {
    const scratch = new Scratch()
    const write = () => {
      scratch.reset()
      for (const [index, chunk] of list.entries()) {
        if (index % 3 === 0) scratch.append(chunk)
        else if (index % 3 === 1) scratch.appendLatin1(Buffer.from(chunk).toString('latin1'))
        else for (const byte of chunk) scratch.push(byte)
      }
      return scratch.bytes
    }
    expect(write()).toBe(write())
    expect(scratch.view()).toEqual(Buffer.concat(list))
  })
  fc.assert(property, FUZZ)
})

test('scanner: a number reads the same wherever it is cut', () => {
  const property = fc.property(
    fc.maxSafeNat(),
    fc.constantFrom(10 as const, 16 as const),
    fc.nat(),
    (value, radix, cut) => {
      const bytes = Buffer.from(`${value.toString(radix)} `)
      const scanner = new IntegerScanner()
      const middle = scanner.scan(bytes, 0, cut % bytes.length, radix)
      expect(scanner.scan(bytes, middle, bytes.length, radix)).toBe(bytes.length - 1)
      expect([scanner.valid, scanner.value]).toEqual([true, value])
    },
  )
  fc.assert(property, FUZZ)
})
