import { expect, test } from 'bun:test'
import { CACHEABLE, reply, startOrigin } from '../support/origin.ts'
import { clock } from '../support/waiting.ts'
import { startRoute } from '../support/weir.ts'

const cc = (value: string) => () => ({ 'cache-control': value })

test.each([
  ['max-age', cc('max-age=60'), 200, 'true', 60],
  ['s-maxage over max-age', cc('max-age=5, s-maxage=20'), 200, 'true', 20],
  ['Expires', () => ({ expires: clock.date(30) }), 200, 'true', 30],
  ['CDN-Cache-Control', () => ({ 'cache-control': 'no-store', 'cdn-cache-control': 'max-age=9' }), 200, 'true', 9],
  ['a tenth of the time since Last-Modified', () => ({ 'last-modified': clock.date(-1000) }), 200, 'true', 100],
  ['ttl', () => ({}), 200, '{ ttl: 7s }', 7],
  ["the origin's word over ttl", cc('max-age=3'), 200, '{ ttl: 1m }', 3],
  ['force_ttl', cc('no-cache'), 200, '{ force_ttl: 8s }', 8],
  ['status_ttl', () => ({}), 404, '{ ttl: 1m, status_ttl: { 404: 2s } }', 2],
  ['status_ttl for a class', () => ({}), 503, '{ status_ttl: { 5xx: 4s } }', 4],
  ['max-age on a redirect', cc('max-age=6'), 302, 'true', 6],
])('the lifetime comes from %s', async (_, headers, status, cache, seconds) => {
  const weir = await startRoute(
    startOrigin(({ count }) => reply(`${count}`, headers(), status)),
    `cache: ${cache}`,
  )
  expect((await weir.get()).cache).toBe('weir; fwd=uri-miss; stored')
  clock.advance(seconds * 1000 - 1000)
  expect(await weir.get()).toMatchObject({ status, text: '1', cache: 'weir; hit; ttl=1' })
  clock.advance(1000)
  expect((await weir.get()).text).toBe('2')
})

test.each([
  ['no-lifetime', {}, 200, 'true'],
  ['status', {}, 500, '{ ttl: 1m }'],
  ['status', {}, 403, '{ force_ttl: 1m, status_ttl: { 4xx: 1m } }'],
  ['private', { 'cache-control': 'private, max-age=60' }, 200, '{ force_ttl: 1m }'],
  ['no-store', { 'cache-control': 'No-Store' }, 200, '{ force_ttl: 1m }'],
  ['set-cookie', { ...CACHEABLE, 'set-cookie': 'a=b' }, 200, '{ force_ttl: 1m }'],
  ['vary-star', { ...CACHEABLE, vary: '*' }, 200, 'true'],
  ['expired', { expires: '0' }, 200, '{ ttl: 1m }'],
])('not stored for the reason %s', async (reason, headers, status, cache) => {
  const weir = await startRoute(
    startOrigin(({ count }) => reply(`${count}`, headers, status)),
    `cache: ${cache}`,
  )
  await weir.get()
  expect(await weir.get()).toMatchObject({ text: '2', cache: `weir; fwd=uri-miss; detail=${reason}` })
})

test('max-age=60 with Age: 58 is fresh for 2 s, with one Age that rises', async () => {
  const weir = await startRoute(
    startOrigin(({ count }) => reply(`${count}`, { ...CACHEABLE, age: '58' })),
    'cache: true',
  )
  const seen = []
  for (const ms of [0, 0, 0, 0, 1000, 1000]) {
    clock.advance(ms)
    const { text, headers } = await weir.get()
    seen.push(`${text} ${headers.get('age')}`)
  }
  expect(seen).toEqual(['1 58', '1 58', '1 58', '1 58', '1 59', '2 58'])
})

test('stale-if-error covers a 503 and a dead origin, for its time only', async () => {
  const origin = startOrigin(({ count }) => (count === 1 ? reply('good', cc('max-age=1')()) : reply('bad', {}, 503)))
  const weir = await startRoute(origin, 'cache: { stale_if_error: 10s }')
  await weir.get()
  clock.advance(2000)
  expect(await weir.get()).toMatchObject({
    text: 'good',
    cache: 'weir; fwd=stale; fwd-status=503; detail=stale-if-error',
  })
  origin.stop()
  expect((await weir.get()).text).toBe('good')
  clock.advance(10_000)
  expect((await weir.get()).status).toBe(502)
})

test('must-revalidate forbids stale answers, whatever the route says', async () => {
  const origin = startOrigin(() => reply('good', { 'cache-control': 'max-age=1, must-revalidate', etag: '"a"' }))
  const weir = await startRoute(origin, 'cache: { stale_if_error: 1h, stale_while_revalidate: 1h }')
  await weir.get()
  clock.advance(2000)
  origin.stop()
  expect((await weir.get()).status).toBe(502)
})

test("a client's directives count only with client_directives: honor", async () => {
  const origin = startOrigin(({ count }) => reply(`${count}`, CACHEABLE))
  const deaf = await startRoute(origin, 'cache: true')
  await deaf.get()
  expect((await deaf.get('/', { 'cache-control': 'no-cache, no-store, max-age=0', pragma: 'no-cache' })).text).toBe('1')

  const weir = await startRoute(origin, 'cache: { client_directives: honor }')
  const ask = async (value: string) => (await weir.get('/', { 'cache-control': value })).text
  expect((await weir.get('/', { 'cache-control': 'only-if-cached' })).status).toBe(504)
  expect([await ask('no-store'), await ask(''), await ask('max-age=5'), await ask('no-cache')]).toEqual([
    '2',
    '3',
    '3',
    '4',
  ])
  expect([await ask('min-fresh=100'), (await weir.get('/', { pragma: 'no-cache' })).text]).toEqual(['5', '6'])
  clock.advance(65_000)
  expect([await ask('max-stale=10'), await ask('max-stale=1')]).toEqual(['6', expect.not.stringMatching(/^6$/)])
})
