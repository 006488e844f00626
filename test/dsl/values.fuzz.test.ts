import { expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { Refusal } from '../../src/dsl/values/refusal.ts'
import { escapeBraces, parseHeaderTemplate, parseTarget, parseTemplate } from '../../src/dsl/values/template.ts'
import { formatSize, parseDuration, parseInstant, parseSize } from '../../src/dsl/values/units.ts'
import { FUZZ } from '../support/fuzz.ts'

/** Null for a refusal. Anything else that is thrown fails the test. */
function attempt<T>(parse: (text: string) => T, text: string): T | null {
  try {
    return parse(text)
  } catch (error) {
    if (error instanceof Refusal) return null
    throw error
  }
}

const madeOf = (...pieces: string[]) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 8 })
const gap = fc.constantFrom('', ' ')

test('a duration is the sum of its parts, in any case and spacing', () => {
  const written = fc.tuple(fc.nat(999), fc.nat(99), fc.nat(99), fc.nat(99), fc.nat(999), gap).chain((parts) => {
    const [d, h, m, s, ms, space] = parts
    const text = [d, 'd', h, 'h', m, 'm', s, 's', ms, 'ms'].join(space)
    return fc.tuple(fc.mixedCase(fc.constant(text)), fc.constant((((d * 24 + h) * 60 + m) * 60 + s) * 1000 + ms))
  })
  fc.assert(
    fc.property(written, ([text, ms]) => void expect(parseDuration(text)).toBe(ms)),
    FUZZ,
  )
})

test('a size is its number times its unit, and prints back', () => {
  const units = Object.entries({ '': 1, B: 1, KB: 1e3, MB: 1e6, GB: 1e9, KiB: 2 ** 10, M: 2 ** 20, GiB: 2 ** 30 })
  const property = fc.property(fc.nat(99_999), gap, fc.constantFrom(...units), (count, space, [unit, bytes]) => {
    expect(parseSize(`${count}${space}${unit}`)).toBe(count * bytes)
    expect(parseSize(formatSize(count * bytes).toUpperCase())).toBe(count * bytes)
  })
  fc.assert(property, FUZZ)
})

test('odd text gives a whole, non-negative amount or a refusal', () => {
  const text = madeOf('1', '05', '.', ',', '-', ' ', 'e', 's', 'm', 'h', 'k', 'i', 'b')
  const property = fc.property(text, fc.constantFrom(parseDuration, parseSize), (written, parse) => {
    expect(BigInt(attempt(parse, written) ?? 0)).toBeGreaterThanOrEqual(0n)
  })
  fc.assert(property, FUZZ)
})

test('an instant is read in any zone, and refused without one', () => {
  const zones = fc.constantFrom<[string, number][]>(['Z', 0], ['+05:30', 330], ['-0800', -480])
  const property = fc.property(fc.integer({ min: 0, max: 4e12 }), zones, (ms, [zone, minutes]) => {
    const local = new Date(ms + minutes * 60_000).toISOString().slice(0, -1)
    expect([parseInstant(local + zone), attempt(parseInstant, local)]).toEqual([ms, null])
  })
  fc.assert(property, FUZZ)
})

test('a template gives back the parts that it was written from', () => {
  const literal = madeOf('a', '{', '}', '*', ' ', 'é')
  const property = fc.property(literal, fc.constantFrom('id', '*'), literal, (before, name, after) => {
    const parts = [before, { name }, after].filter((part) => part !== '')
    expect(parseTemplate(`${escapeBraces(before)}{${name}}${escapeBraces(after)}`)).toEqual(parts)
  })
  fc.assert(property, FUZZ)
})

test('no literal text can split a header or a request line', () => {
  const text = madeOf('a', '/', '?', '%', ' ', '\r', '\n', '\0', '\u010A', '\uD800', '😀', '{{', '{id}', '\\')
  const literalOf = (parts: readonly unknown[] | null = []) =>
    (parts ?? []).filter((p) => typeof p === 'string').join('')
  const property = fc.property(text, (written) => {
    expect(literalOf(attempt(parseHeaderTemplate, written))).toMatch(/^[ -~\x80-\xff]*$/)
    const target = attempt(parseTarget, `/${written}`)
    expect(literalOf(target?.path) + literalOf(target?.query)).toMatch(/^(?:[\w/?]|%[\da-fA-F]{2})*$/)
  })
  fc.assert(property, FUZZ)
})
