import { expect, test } from 'bun:test'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'yaml'
import { type Compiled, compileObject, loadConfig } from '../../src/dsl/load.ts'
import { compile, FIXTURES, loadBytes, planOf } from './support.ts'

const directory = join(FIXTURES, 'same')
const clean = readFileSync(join(directory, 'clean.yaml'), 'utf8')

/** `masked` shows the config as it was written, so it may differ. */
function expectCleanPlan(compiled: Compiled): void {
  expect({ ...planOf(compiled), masked: null }).toEqual({ ...planOf(compile(clean)), masked: null })
}

test.each(readdirSync(directory).filter((name) => name !== 'clean.yaml'))('%s', (name) => {
  expectCleanPlan(loadConfig(join(directory, name), {}))
})

const utf16 = (text: string) => Buffer.from(text, 'utf16le')
const saved: Record<string, Uint8Array> = {
  'a byte-order mark': Buffer.from(`\uFEFF${clean}`),
  'UTF-16LE': utf16(`\uFEFF${clean}`),
  'UTF-16BE': utf16(`\uFEFF${clean}`).swap16(),
  'UTF-16 with no mark': utf16(clean),
  'UTF-32': new Uint8Array(Uint32Array.from(`\uFEFF${clean}`, (character) => character.codePointAt(0)!).buffer),
  'Windows-1252': Buffer.from(clean, 'latin1'),
  'UTF-8 and Windows-1252 on one line': Buffer.from(clean.replace('é', 'Ã©'), 'latin1'),
  'a comment in another code page': Buffer.concat([Buffer.from('# \xcf\xf0\xe8\xe2\n', 'latin1'), Buffer.from(clean)]),
  CRLF: Buffer.from(clean.replaceAll('\n', '\r\n')),
  CR: Buffer.from(clean.replaceAll('\n', '\r')),
  'spaces at line ends': Buffer.from(clean.replaceAll('\n', ' \t\n')),
  'no-break spaces': Buffer.from(clean.replace(/^[ -]*\w+: /gm, (lead) => lead.replaceAll(' ', '\u00A0'))),
  'JSON with tabs': Buffer.from(JSON.stringify(parse(clean), null, '\t')),
  'JSON on one line': Buffer.from(JSON.stringify(parse(clean))),
}

test.each(Object.keys(saved))('saved with %s', (form) => {
  expectCleanPlan(loadBytes(saved[form]))
})

test('given as an object', () => {
  expectCleanPlan(compileObject(parse(clean)))
})

test.each([
  ['1.10', '1.10'],
  ['007', '007'],
  ['no', 'no'],
  ['" {a} "', ' {a} '],
  ['$${HOME}', '${HOME}'],
  ['|\n        \u00A0Note:\u00A0x', '\u00A0Note:\u00A0x\n'],
])('a body written %j stays as it is', (written, body) => {
  expect(planOf(compile(`routes:\n  - respond:\n      body: ${written}\n`)).routes[0].action).toMatchObject({ body })
})
