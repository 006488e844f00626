import { expect, test } from 'bun:test'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { parse } from 'yaml'
import { type Compiled, compileObject } from '../../src/dsl/load.ts'
import { FUZZ } from '../support/fuzz.ts'
import { compile, FIXTURES } from './support.ts'

const full = readFileSync(join(FIXTURES, 'full.yaml'), 'utf8')

function expectVerdict(compiled: Compiled): void {
  if (compiled.ok) expect(compiled.plan.listeners.length).toBeGreaterThan(0)
  else expect(compiled.errors.length).toBeGreaterThan(0)
}

test('a slip of the hand gives a plan or an error, never an exception', () => {
  const typed = fc.constantFrom('', ...'\n\t :-?*&!|>{}[]"\'#%,$@\0', '${', '<<: ', '? ', '\n---\n')
  const property = fc.property(fc.nat(full.length), fc.nat(12), typed, (at, removed, text) =>
    expectVerdict(compile(full.slice(0, at) + text + full.slice(at + removed))),
  )
  fc.assert(property, FUZZ)
})

test('so does any value under any key', () => {
  const slots = (node: any): [any, string][] =>
    typeof node === 'object' ? Object.keys(node).flatMap((key) => [[node, key], ...slots(node[key])]) : []
  const base = parse(full)
  const values = fc.oneof(fc.anything({ maxDepth: 2 }), fc.constantFrom(true, false, [], {}, [null], '', ' '))
  const property = fc.property(fc.nat(slots(base).length - 1), values, (index, value) => {
    const config = structuredClone(base)
    const [container, key] = slots(config)[index]
    container[key] = value
    expectVerdict(compileObject(config, { directory: FIXTURES, env: {} }))
  })
  fc.assert(property, FUZZ)
})
