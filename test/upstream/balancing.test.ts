import { expect, test } from 'bun:test'
import { MAX_NAMED_CONNECTION_AGE_MS } from '../../src/upstream/connection-pool.ts'
import { inParallel } from '../support/client.ts'
import { reply, startOrigin, startRawOrigin } from '../support/origin.ts'
import { gate, until } from '../support/waiting.ts'
import { startWeir } from '../support/weir.ts'

const named = (names: string, delay: (name: string) => unknown = () => {}) =>
  [...names].map((name) =>
    startOrigin(async () => {
      await delay(name)
      return reply(name)
    }),
  )

function config(origins: any[], settings = '', each: string[] = []) {
  const servers = origins.map(({ url }, index) => `{ url: "${url}", ${each[index] ?? ''} }`)
  return `upstreams: { api: { servers: [${servers}], ${settings} } }\nroutes: [{ balancer: api }]`
}

async function order(weir: any, count: number, path = (_: number) => '/') {
  const names: string[] = []
  for (let index = 0; index < count; index++) names.push((await weir.get(path(index))).text)
  return names.join('')
}

const share = (names: string, name: string) => [...names].filter((one) => one === name).length / names.length

test('round robin is smooth and weighted', async () => {
  const weir = await startWeir(config(named('abc'), '', ['weight: 5']))
  expect(await order(weir, 14)).toBe('aabacaaaabacaa')
})

test('random follows the weights', async () => {
  const weir = await startWeir(config(named('ab'), 'policy: random', ['weight: 3']))
  expect(share(await order(weir, 1000), 'a')).toBeWithin(0.67, 0.83)
})

test('least_conn avoids a busy server', async () => {
  const slow = gate()
  const origins = named('ab', (name) => name === 'a' && slow.opened)
  const weir = await startWeir(config(origins, 'policy: least_conn'))
  const held = weir.get()
  await until(() => origins[0].seen.length === 1)
  expect(await order(weir, 6)).toBe('bbbbbb')
  slow.open()
  await held
})

test('fastest favours the quick server', async () => {
  const weir = await startWeir(
    config(
      named('ab', (name) => name === 'a' && Bun.sleep(100)),
      'policy: fastest',
    ),
  )
  expect(share(await order(weir, 50), 'b')).toBeGreaterThan(0.85)
})

test('first, backups, drain and down', async () => {
  const weir = await startWeir(config(named('abc'), 'policy: first', ['backup: true']))
  const [a, b, c] = weir.core.balancers[0].servers.map((server) => server.state)
  const seen = [await order(weir, 2)]
  b.admin = 'drain'
  seen.push(await order(weir, 2))
  c.admin = 'down'
  seen.push(await order(weir, 2))
  expect(seen).toEqual(['bb', 'cc', 'aa'])
  a.admin = 'down'
  const { status, headers } = await weir.get()
  expect([status, headers.get('retry-after')]).toEqual([503, '1'])
})

test('hash keeps a key on its server, and removing one of ten moves at most 15% of keys', async () => {
  const origins = named('abcdefghij')
  const weir = await startWeir(config(origins, 'policy: hash'))
  const before = await order(weir, 1500, (index) => `/${index}`)
  await weir.reload(config(origins.toSpliced(3, 1), 'policy: hash'))
  const after = await order(weir, 1500, (index) => `/${index}`)
  const moved = [...before].filter((name, index) => name !== after[index])
  expect(new Set(moved)).toEqual(new Set('d'))
  expect(moved.length / 1500).toBeWithin(0.05, 0.15)
})

test.each([
  ['header:x-user', (user: number) => ({ 'x-user': `${user}` })],
  ['cookie:user', (user: number) => ({ cookie: `other=${Math.random()}; user=${user}` })],
])('hash_on: %s', async (on, headersOf) => {
  const weir = await startWeir(config(named('abc'), `policy: hash, hash_on: "${on}"`))
  const pairs = new Set<string>()
  await inParallel(4, 90, async (index) =>
    pairs.add(`${(await weir.get(`/${index}`, headersOf(index % 30))).text}${index % 30}`),
  )
  expect([pairs.size, new Set([...pairs].map((pair) => pair[0])).size > 1]).toEqual([30, true])
})

test('a connection to a host name retires with age, so that the name is resolved again', async () => {
  const origin = await startRawOrigin((socket) => socket.write('HTTP/1.1 204 Fine\r\n\r\n'))
  const weir = await startWeir(`routes: [{ forward: "http://localhost:${origin.port}" }]`)
  await order(weir, 2)
  const [pool] = (weir.engines()[0].client as any).pools.values()
  pool.idle[0].openedAt -= MAX_NAMED_CONNECTION_AGE_MS
  expect(origin.connections()).toBe(1)
  await order(weir, 2)
  expect(origin.connections()).toBe(2)
})
