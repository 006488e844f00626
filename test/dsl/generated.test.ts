import { expect, test } from 'bun:test'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Value } from '@sinclair/typebox/value'
import { parse } from 'yaml'
import { generate, ROOT } from '../../scripts/generate.ts'
import { configSchema } from '../../src/dsl/schema/config.ts'
import { compile, FIXTURES, messagesOf } from './support.ts'

const files = generate()

test.each(Object.keys(files))('%s is up to date: run `bun scripts/generate.ts`', (path) => {
  expect(readFileSync(join(ROOT, path), 'utf8')).toBe(files[path])
})

test('the examples in the reference load', () => {
  const examples = [...files['docs/config.md'].matchAll(/```yaml\n(.*?)```/gs)]
  expect(examples.map(([, text]) => messagesOf(compile(text)))).toEqual([[], []])
})

test.each(['full.yaml', 'same/clean.yaml', 'same/loose.yaml'])('the schema accepts %s', (name) => {
  expect([...Value.Errors(configSchema, parse(readFileSync(join(FIXTURES, name), 'utf8')))]).toEqual([])
})

test.each([
  [{ timeout: '${WAIT}', retries: '${RETRIES:-1}', cache: '${CACHE}' }, true],
  [{ timout: '1s' }, false],
  [{ timeout: 30 }, false],
  [{ retries: 11 }, false],
  [{ cache: { client_directives: 'sometimes' } }, false],
])('the schema on a route with %j: %p', (route, accepted) => {
  expect(Value.Check(configSchema, { routes: [{ forward: 'http://a.test', ...route }] })).toBe(accepted)
})
