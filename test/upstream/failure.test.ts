import { expect, test } from 'bun:test'
import { randomBytes } from 'node:crypto'
import { inParallel } from '../support/client.ts'
import { freePort, reply, startOrigin, startRawOrigin } from '../support/origin.ts'
import { gate, until } from '../support/waiting.ts'
import { startRoute, startWeir } from '../support/weir.ts'

const pool = (urls: string[], settings = '', top = '', options = {}) =>
  startWeir(`${top}\nroutes: [{ balancer: { servers: ${JSON.stringify(urls)}, ${settings} } }]`, options)

test('under load one of three servers is killed: no GET fails, and it gets traffic again when it is back', async () => {
  const script = async () => {
    await Bun.sleep(2)
    return reply('ok')
  }
  const origins = [startOrigin(script), startOrigin(script), startOrigin(script)]
  const weir = await pool(
    origins.map(({ url }) => url),
    'eject: { after: 3, for: 200ms }',
    'workers: 2',
    { threads: true },
  )
  const answers = new Set()
  let isRunning = true
  const load = Array.from({ length: 48 }, async () => {
    while (isRunning) answers.add((await weir.get()).text)
  })
  await until(() => origins[1].seen.length > 300)
  origins[1].stop()
  await until(() => weir.logs.some(({ message }) => message === 'server ejected'))
  await Bun.sleep(500)
  const back = startOrigin(script, { port: origins[1].port })
  await until(() => back.seen.length > 100)
  isRunning = false
  await Promise.all(load)
  expect([...answers]).toEqual(['ok'])
})

test.each([1000, 5_000_000])(
  'the first server refuses a POST of %d bytes: the second gets the whole body, once',
  async (bytes) => {
    const origin = startOrigin()
    const weir = await pool([`127.0.0.1:${freePort()}`, origin.url], 'policy: first')
    const body = randomBytes(bytes)
    expect((await weir.ask('/', { method: 'POST', body })).status).toBe(200)
    expect(origin.seen.map((one) => one.body.equals(body))).toEqual([true])
  },
)

test('a POST that may have arrived is not sent again, and a PUT is', async () => {
  const [dying, origin] = [await startRawOrigin((socket) => socket.destroy()), startOrigin()]
  const weir = await pool([dying.url, origin.url], 'policy: first')
  expect((await weir.ask('/', { method: 'POST', body: 'x' })).status).toBe(502)
  expect((await weir.ask('/', { method: 'PUT', body: 'x' })).status).toBe(200)
  expect(origin.seen.map(({ method, body }) => `${method} ${body}`)).toEqual(['PUT x'])
})

test('retries cannot multiply an outage, and one server is still tried when all are ejected', async () => {
  const origins = [
    await startRawOrigin((socket) => socket.destroy()),
    await startRawOrigin((socket) => socket.destroy()),
  ]
  const weir = await pool(origins.map(({ url }) => url))
  await inParallel(4, 500, async () => expect((await weir.get()).status).toBe(502))
  expect(weir.core.balancers[0].servers.map(({ state }) => state.ejected)).toEqual([true, true])
  expect(origins[0].heads.length + origins[1].heads.length).toBeWithin(500, 750)
})

test('an ejected server gets one trial request, not a flood', async () => {
  const slow = gate()
  const flaky = await startRawOrigin((socket, _, count) =>
    count === 1 ? socket.destroy() : slow.opened.then(() => socket.destroy()),
  )
  const weir = await pool([flaky.url, startOrigin().url], 'policy: first, eject: { after: 1, for: 1s }')
  await inParallel(1, 5, () => weir.get())
  expect(flaky.heads.length).toBe(1)
  await Bun.sleep(1050)
  let answered = 0
  const answers = Array.from({ length: 10 }, () => weir.get().then(() => answered++))
  await until(() => answered === 9 && flaky.heads.length === 2)
  slow.open()
  await Promise.all(answers)
})

test('active checks take a server out and bring it back, for all workers, with one probe at a time', async () => {
  let isWell = true
  const probes: number[] = []
  const sick = startOrigin(({ path }) => {
    if (path === '/up') probes.push(performance.now())
    return reply('a', {}, path === '/up' && !isWell ? 500 : 200)
  })
  const weir = await pool(
    [sick.url, startOrigin(() => reply('b')).url],
    'health: { path: /up, interval: 40ms }',
    'workers: 4',
    { threads: true },
  )
  const names = async () =>
    new Set((await Promise.all(Array.from({ length: 20 }, () => weir.get()))).map(({ text }) => text))
  const { state } = weir.core.balancers[0].servers[0]
  isWell = false
  await until(() => !state.healthy)
  expect(await names()).toEqual(new Set('b'))
  isWell = true
  await until(() => state.healthy)
  expect(await names()).toEqual(new Set('ab'))
  expect(Math.min(...probes.slice(1).map((at, index) => at - probes[index]))).toBeGreaterThan(30)
})

test('max_connections queues within a bound, then gives 503 with Retry-After', async () => {
  const slow = gate()
  const origin = startOrigin(() => slow.opened.then(() => reply('ok')))
  const weir = await startRoute(origin, 'client: { max_connections: 2, max_queue: 3 }')
  const early: string[] = []
  const answers = Array.from({ length: 8 }, () =>
    weir.get().then(({ status, headers }) => early.push(`${status} ${headers.get('retry-after')}`)),
  )
  await until(() => early.length === 3 && origin.seen.length === 2)
  slow.open()
  await Promise.all(answers)
  expect(early).toEqual([...Array(3).fill('503 1'), ...Array(5).fill('200 null')])
})

test('a request does not stay in the queue past its deadline', async () => {
  const slow = gate()
  const origin = startOrigin(() => slow.opened.then(() => reply('ok')))
  const weir = await startRoute(origin, 'client: { max_connections: 1 }, deadline: { header: x-by }')
  const first = weir.get()
  await until(() => origin.seen.length === 1)
  expect((await weir.get('/', { 'x-by': new Date(Date.now() + 200).toISOString() })).status).toBe(503)
  slow.open()
  expect((await first).status).toBe(200)
})
