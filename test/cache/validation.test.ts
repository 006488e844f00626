import { expect, test } from 'bun:test'
import { CACHEABLE, reply, startOrigin } from '../support/origin.ts'
import { clock, gate, until } from '../support/waiting.ts'
import { startRoute } from '../support/weir.ts'

const tagged = () =>
  startOrigin(() => reply('0123456789', { ...CACHEABLE, etag: '"v1"', 'last-modified': clock.date(-100) }))

test("an expired entry is revalidated, and takes the 304's headers", async () => {
  const origin = startOrigin(({ headers }) =>
    headers['if-none-match'] === '"v1"'
      ? reply(null, { 'cache-control': 'max-age=30', 'x-new': 'b' }, 304)
      : reply('body', { 'cache-control': 'max-age=1', etag: '"v1"', 'x-new': 'a', 'x-old': 'kept' }),
  )
  const weir = await startRoute(origin, 'cache: true')
  await weir.get()
  clock.advance(5000)
  expect(await weir.get()).toMatchObject({ text: 'body', cache: 'weir; fwd=stale; fwd-status=304; stored' })
  const { cache, headers } = await weir.get()
  expect([cache, headers.get('x-new'), headers.get('x-old')]).toEqual(['weir; hit; ttl=30', 'b', 'kept'])
})

test("a 304's cookie reaches only the client that caused it", async () => {
  const origin = startOrigin(({ count }) =>
    count === 2
      ? reply(null, { ...CACHEABLE, 'set-cookie': 'mine' }, 304)
      : reply('body', { 'cache-control': 'no-cache', etag: '"a"' }),
  )
  const weir = await startRoute(origin, 'cache: true')
  const answers = [await weir.get(), await weir.get(), await weir.get()]
  expect(answers.map(({ text, headers }) => `${text} ${headers.get('set-cookie')}`)).toEqual([
    'body null',
    'body mine',
    'body null',
  ])
})

test('a conditional miss fills the cache, and conditions are then answered from it', async () => {
  const origin = tagged()
  const weir = await startRoute(origin, 'cache: true')
  const status = async (headers: any) => (await weir.get('/', headers)).status
  expect(await status({ 'if-none-match': '"v1"' })).toBe(304)
  expect(origin.seen[0].headers['if-none-match']).toBeUndefined()
  expect(await status({ 'if-none-match': '"x", W/"v1"' })).toBe(304)
  expect(await status({ 'if-none-match': '"x"', 'if-modified-since': clock.date() })).toBe(200)
  expect([
    await status({ 'if-modified-since': clock.date(-100) }),
    await status({ 'if-modified-since': clock.date(-101) }),
  ]).toEqual([304, 200])
  expect(origin.seen.length).toBe(1)
})

test('HEAD, Range and If-Range are answered from the stored body', async () => {
  const origin = tagged()
  const weir = await startRoute(origin, 'cache: true')
  const part = async (range: string, more = {}) => {
    const { status, text, headers } = await weir.get('/', { range, ...more })
    return `${status} ${headers.get('content-range')} ${text}`
  }
  expect(await part('bytes=2-4')).toBe('206 bytes 2-4/10 234')
  expect(await part('bytes=-3')).toBe('206 bytes 7-9/10 789')
  expect(await part('bytes=8-99', { 'if-range': '"v1"' })).toBe('206 bytes 8-9/10 89')
  expect(await part('bytes=8-', { 'if-range': '"v0"' })).toBe('200 null 0123456789')
  expect(await part('bytes=10-')).toBe('416 bytes */10 ')
  expect((await weir.ask('/', { method: 'HEAD' })).headers.get('content-length')).toBe('10')
  expect(origin.seen.length).toBe(1)
})

test('a successful unsafe method drops its URL and its Location, but not those of another host', async () => {
  const origin = startOrigin(({ method, count, headers }) =>
    method === 'GET'
      ? reply(`${count}`, CACHEABLE)
      : reply('', { location: headers['x-to'] ?? '' }, Number(headers['x-status'] ?? 201)),
  )
  const weir = await startRoute(origin, 'cache: true')
  const hits = async () =>
    [await weir.get('/a'), await weir.get('/b'), await weir.get('/b', { host: 'other.test' })].map(({ cache }) =>
      cache!.includes('hit'),
    )
  await hits()
  await weir.ask('/a', { method: 'POST', headers: { 'x-status': '500' } })
  expect(await hits()).toEqual([true, true, true])
  await weir.ask('/a', { method: 'PUT', headers: { 'x-to': '/b' } })
  expect(await hits()).toEqual([false, false, true])
  await weir.ask('/a', { method: 'DELETE', headers: { 'x-to': 'http://other.test/b' } })
  expect(await hits()).toEqual([false, true, true])
})

test('revalidations that overlap do not fetch the body again', async () => {
  const all = gate()
  const origin = startOrigin(({ headers }) =>
    headers['if-none-match']
      ? all.opened.then(() => reply(null, {}, 304))
      : reply('body', { 'cache-control': 'no-cache', etag: '"a"' }),
  )
  const weir = await startRoute(origin, 'cache: true')
  await weir.get()
  const answers = Promise.all([1, 2, 3].map(async () => (await weir.get()).text))
  await until(() => origin.seen.length === 4)
  all.open()
  expect([await answers, origin.seen.length]).toEqual([['body', 'body', 'body'], 4])
})
