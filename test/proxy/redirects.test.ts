import { expect, test } from 'bun:test'
import { reply, startOrigin } from '../support/origin.ts'
import { startRoute, startWeir } from '../support/weir.ts'

/** Redirects `/STATUS?TO`, and echoes anything else. */
const redirecting = () =>
  startOrigin(({ path, method, body }) => {
    const match = /(\d{3})\?(.*)/.exec(path)
    return match ? reply('moved', { location: match[2] }, Number(match[1])) : reply(`${method} ${path} ${body}`)
  })

test('at 0 they are relayed, and a Location on the upstream becomes public', async () => {
  const origin = redirecting()
  const weir = await startWeir(`
    routes:
      - { path: /api/*, forward: "${origin.url}/v1/{*}" }
      - { forward: "${origin.url}" }`)
  const location = async (path: string) => (await weir.get(path, { host: 'site.test' })).headers.get('location')
  expect(await location(`/302?${origin.url}/next?a=1`)).toBe('http://site.test/next?a=1')
  expect(await location(`/302?${origin.url}`)).toBe('http://site.test/')
  expect(await location(`/api/302?${origin.url}/v1/next`)).toBe('http://site.test/api/next')
  expect(await location('/api/302?/v1/next')).toBe('/api/next')
  for (const kept of ['https://elsewhere.test/x', 'next', '?page=2', '//elsewhere.test/'])
    expect(await location(`/302?${kept}`)).toBe(kept)
})

test('301, 302 and 303 turn POST into GET; 307 and 308 resend the body', async () => {
  const origin = redirecting()
  const weir = await startRoute(origin, 'redirects: 1')
  const post = async (status: number) =>
    (await weir.ask(`/${status}?/end`, { method: 'POST', body: 'data', headers: { 'content-type': 'a/b' } })).text
  for (const status of [301, 302, 303]) expect(await post(status)).toBe('GET /end ')
  expect(origin.seen.at(-1)!.headers['content-type']).toBeUndefined()
  for (const status of [307, 308]) expect(await post(status)).toBe('POST /end data')
})

test('a 307 for a body too large to keep is relayed', async () => {
  const weir = await startRoute(redirecting(), 'redirects: 1, buffer: 1KiB')
  expect((await weir.ask('/307?/end', { method: 'POST', body: 'x'.repeat(5000) })).status).toBe(307)
})

test('up to N are followed, and one more is a 502', async () => {
  const weir = await startRoute(redirecting(), 'redirects: 2')
  expect((await weir.get('/302?/302?/end')).text).toBe('GET /end ')
  expect((await weir.get('/302?/302?/302?/end')).status).toBe(502)
})

test('another host is followed only if it is listed, and gets no credentials', async () => {
  const [origin, other] = [redirecting(), startOrigin()]
  const credentials = { authorization: 'Bearer a', cookie: 'a=1', 'x-api-key': 'k', accept: 'a/b' }
  const strict = await startRoute(origin, 'redirects: 2')
  expect([(await strict.get(`/302?${other.url}/x`)).status, other.seen]).toEqual([302, []])
  const weir = await startRoute(origin, `redirects: { max: 2, hosts: ["127.0.0.1:${other.port}"] }, host: preserve`)
  expect((await weir.get(`/302?${other.url}/x`, credentials)).text).toBe('/x')
  expect(Object.keys(other.seen[0].headers).sort()).toEqual(['accept', 'host', 'user-agent', 'via'])
  expect(other.seen[0].headers.host).toBe(`127.0.0.1:${other.port}`)
  await weir.get('/302?/same', credentials)
  expect(origin.seen.at(-1)!.headers).toMatchObject(credentials)
})
