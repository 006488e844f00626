import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { tempFolder } from '../support/cleanup.ts'
import { askRaw } from '../support/client.ts'
import { reply, startOrigin, startRawOrigin } from '../support/origin.ts'
import { startRoute, startWeir } from '../support/weir.ts'

test('a bare origin keeps the path; a path, a template or a rewrite replaces it', async () => {
  const origin = startOrigin()
  const weir = await startWeir(`
    routes:
      - { path: /logo, forward: "${origin.url}/static/logo.png?v=1" }
      - { path: "/users/:id", forward: "${origin.url}/v2/people/{id}.json" }
      - { path: "/find/:q", forward: "${origin.url}/search?q={q}" }
      - { path: /api/*, balancer: ["${origin.url}"], rewrite: "/v1/{*}" }
      - { forward: "${origin.url}/" }`)
  const expected = {
    '/logo?x=2': '/static/logo.png?v=1&x=2',
    '/users/a%20b%2Fc': '/v2/people/a%20b%2Fc.json',
    '/find/a&admin=1': '/search?q=a%26admin%3D1',
    '/api/a/b?z=1&a=%zz&a=+': '/v1/a/b?z=1&a=%zz&a=+',
    '/api': '/v1/',
    '/other/x': '/other/x',
  }
  for (const [path, target] of Object.entries(expected)) expect((await weir.get(path)).text).toBe(target)
})

test("nothing in a request changes the upstream's host or climbs out of its prefix", async () => {
  const origin = startOrigin()
  const weir = await startWeir(`
    routes:
      - { path: /files/*, forward: "${origin.url}/public/{*}" }
      - { path: /root/*, forward: "${origin.url}/{*}" }`)
  const at = (path: string) => askRaw(weir.port, `GET ${path} HTTP/1.1`, 'Host: a.test')
  for (const rest of ['..%2fsecret', 'a/..%2F..%2Fsecret', '%2e%2e%5csecret', '..;/secret', '%252e%252e%252fsecret']) {
    expect(await at(`/files/${rest}`)).toStartWith('HTTP/1.1 400')
  }
  expect(origin.seen).toEqual([])
  expect(await at('/files/a..b/..c')).toEndWith('/public/a..b/..c')
  expect(await at('/root//other.test/x')).toEndWith('//other.test/x')
  expect(await at('/root/@other.test')).toEndWith('/@other.test')
})

test('host: upstream, preserve, or a literal', async () => {
  const origin = startOrigin(({ headers }) => reply(headers.host))
  const weir = await startWeir(`
    routes:
      - { path: /a, forward: "${origin.url}" }
      - { path: /b, forward: "${origin.url}", host: preserve }
      - { path: /c, forward: "${origin.url}", host: inner.test }`)
  const hosts = await Promise.all(
    ['/a', '/b', '/c'].map(async (path) => (await weir.get(path, { host: 'site.test' })).text),
  )
  expect(hosts).toEqual([`127.0.0.1:${origin.port}`, 'site.test', 'inner.test'])
})

test('a Unix socket, IPv6, a host name and credentials in the URL', async () => {
  const unix = startOrigin(() => reply('unix'), { unix: join(tempFolder(), 'origin.sock') })
  const six = startOrigin(({ headers }) => reply(headers.host), { hostname: '::1' })
  const four = startOrigin(({ headers }) => reply(headers.authorization ?? 'named'))
  const weir = await startWeir(`
    routes:
      - { path: /unix, forward: "${unix.url}" }
      - { path: /six, forward: "http://[::1]:${six.port}" }
      - { path: /name, forward: "localhost:${four.port}" }
      - { path: /auth, forward: "http://ann:secret@127.0.0.1:${four.port}" }`)
  const texts = await Promise.all(['/unix', '/six', '/name', '/auth'].map(async (path) => (await weir.get(path)).text))
  expect(texts).toEqual(['unix', `[::1]:${six.port}`, 'named', `Basic ${btoa('ann:secret')}`])
})

test('respond answers by itself, and can redirect', async () => {
  const weir = await startWeir(`
    routes:
      - { path: /ping, respond: { status: 200, body: "{pong}" } }
      - { path: /old/*, respond: { status: 301, headers: { location: "/new/{*}" } } }`)
  const ping = await weir.get('/ping')
  expect([ping.text, ping.headers.get('content-type')]).toEqual(['{pong}', 'text/plain; charset=utf-8'])
  const moved = await weir.get('/old/a%0d%0aset-cookie:%20x=1')
  expect([moved.status, moved.headers.get('location'), moved.headers.get('set-cookie')]).toEqual([
    301,
    '/new/a%0d%0aset-cookie:%20x=1',
    null,
  ])
})

test('connections are kept alive and reused', async () => {
  const origin = await startRawOrigin((socket) => socket.write('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok'))
  const weir = await startRoute(origin)
  for (let count = 0; count < 5; count++) expect((await weir.get()).text).toBe('ok')
  expect(origin.connections()).toBe(1)
})
