import { describe, expect, test } from 'bun:test'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { compileObject, loadConfig } from '../../src/dsl/load.ts'
import { formatProblems } from '../../src/dsl/problem.ts'
import { compile, FIXTURES, loadBytes, messagesOf } from './support.ts'

// `UPDATE_FIXTURES=1 bun test` rewrites the expected messages.
describe.each(['errors', 'warnings'])('%s', (kind) => {
  const directory = join(FIXTURES, kind)
  test.each(readdirSync(directory).filter((name) => name.endsWith('.yaml')))('%s', (name) => {
    const compiled = loadConfig(join(directory, name), {})
    expect(compiled.ok).toBe(kind === 'warnings')
    const printed = `${formatProblems(compiled.ok ? compiled.warnings : compiled.errors).replaceAll(`${directory}/`, '')}\n`
    const expectedFile = join(directory, name.replace(/yaml$/, 'txt'))
    if (process.env.UPDATE_FIXTURES) writeFileSync(expectedFile, printed)
    expect(printed).toBe(readFileSync(expectedFile, 'utf8'))
  })
})

test('an object gets key paths in place of positions', () => {
  const compiled = compileObject({ routes: [{ respond: {} }, { forward: 'http://a.test', cache: { ttl: '5' } }] })
  expect(compiled.ok || formatProblems(compiled.errors)).toStartWith('routes[1].cache.ttl: error: `5` has no unit')
})

test('a mistake in defaults is reported once', () => {
  const routes = 'routes: [{ path: /a }, { path: /b }]'
  expect(messagesOf(compile(`defaults: { balancer: gone }\n${routes}`))).toEqual(['`gone` is not an upstream'])
})

test('a long line is cut around the error', () => {
  const routes = Array.from({ length: 50 }, (_, index) => ({ respond: {}, [index === 30 ? 'pth' : 'path']: '/a' }))
  const compiled = compile(JSON.stringify({ routes }))
  const [{ source, caret }] = compiled.ok ? [] : compiled.errors
  expect(source!.length).toBeLessThan(170)
  expect(source!.slice(caret!)).toStartWith('"pth"')
})

describe('limits', () => {
  const routes = (count: number, route: (index: number) => object) => ({
    routes: Array.from({ length: count }, (_, index) => route(index)),
  })

  test('a missing config, a directory and an oversized one', () => {
    expect(messagesOf(loadConfig(join(FIXTURES, 'nowhere.yaml')))).toEqual(['the config does not exist'])
    expect(messagesOf(loadConfig(FIXTURES))).toEqual(['the config is a directory'])
    expect(messagesOf(loadBytes(Buffer.alloc(9 << 20, '#')))).toEqual(['the config is larger than 8MiB'])
    expect(messagesOf(compile('#'.repeat(9 << 20)))).toEqual(['the config is larger than 8MiB'])
  })

  test('an alias explosion', () => {
    const levels = Array.from({ length: 30 }, (_, n) => `x-${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`)
    const compiled = compile(`x-0: &a0 x\n${levels.join('\n')}\nroutes: *a30`)
    expect(messagesOf(compiled)).toEqual(['the config is too large once its aliases are expanded'])
  })

  test('an alias inside its own anchor', () => {
    expect(messagesOf(compile('routes: &all [*all]'))).toEqual(['`*all` names no anchor that is complete above it'])
  })

  test.each([50, 20_000])('nesting %d deep', (depth) => {
    expect(messagesOf(compile(`routes: ${'['.repeat(depth)}${']'.repeat(depth)}`))).toEqual([
      'the config is nested too deeply',
    ])
  })

  test('20,000 routes and no more', () => {
    const route = (index: number) => ({ path: `/${index}`, forward: 'http://a.test' })
    expect(compileObject(routes(20_000, route)).ok).toBe(true)
    expect(messagesOf(compileObject(routes(20_001, route)))).toEqual(['this list has more than 20,000 items'])
  })

  test('4,096 servers and no more', () => {
    const route = (index: number) => ({ path: `/${index}`, forward: `a.test:${index + 1}` })
    expect(compileObject(routes(4096, route)).ok).toBe(true)
    expect(messagesOf(compileObject(routes(4097, route)))).toEqual(['the config has more than 4,096 servers'])
  })

  test('errors past the first 100 are counted', () => {
    expect(messagesOf(compileObject(routes(130, () => ({})))).slice(99)).toEqual([
      'this route does nothing',
      '30 more are not shown',
    ])
  })
})
