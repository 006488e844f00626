import { expect, test } from 'bun:test'
import { inParallel } from '../support/client.ts'
import { startRawOrigin } from '../support/origin.ts'
import { until } from '../support/waiting.ts'
import { startRoute } from '../support/weir.ts'

const OK = 'HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n'
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`
const whole = (body: string) => `${OK}Content-Length: ${body.length}\r\n\r\n${body}`
const outcome = (weir: any, path = '/', init = {}) =>
  weir.ask(path, init).then(
    ({ status, text }: any) => (status === 200 ? text : status),
    () => 'aborted',
  )

/** Gives the first request those bytes, and every later one its own path. */
const brokenOnce = (script: (socket: any) => unknown) =>
  startRawOrigin((socket, head, count) => (count === 1 ? script(socket) : socket.write(whole(head.split(' ')[1]))))

test.each([
  ['both framings', `${OK}Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`],
  ['two lengths', `${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`],
  ['a negative length', `${OK}Content-Length: -1\r\n\r\n`],
  ['an absurd length', `${OK}Content-Length: 99999999999999999999\r\n\r\n`],
  ['an unknown transfer coding', `${OK}Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n`],
  ['a chunk size that is no number', `${CHUNKED}zz\r\nab\r\n0\r\n\r\n`],
  ['an absurd chunk size', `${CHUNKED}ffffffffffffffff\r\n`],
  ['a chunk longer than its size', `${CHUNKED}1\r\nab\r\n0\r\n\r\n`],
  ['a folded header', `${OK}X-A: 1\r\n 2\r\nContent-Length: 0\r\n\r\n`],
  ['a bare line feed', `${OK}X-A: 1\nX-B: 2\r\nContent-Length: 0\r\n\r\n`],
  ['a NUL in a header', `${OK}X-A: \0\r\nContent-Length: 0\r\n\r\n`],
  ['endless headers', OK + 'X-A: 1\r\n'.repeat(20_000)],
  ['one endless header', `${OK}X-A: ${'a'.repeat(200_000)}`],
  ['endless interim responses', 'HTTP/1.1 103 Early Hints\r\n\r\n'.repeat(1000)],
  ['a 101 that nobody asked for', 'HTTP/1.1 101 Switching Protocols\r\n\r\n'],
  ['a status of 999', 'HTTP/1.1 999 Odd\r\nContent-Length: 0\r\n\r\n'],
  ['no HTTP at all', 'SSH-2.0-OpenSSH\r\n\r\n'],
])('%s: 502, nothing stored, and the connection is not used again', async (_, bytes) => {
  const origin = await brokenOnce((socket) => socket.write(bytes))
  const weir = await startRoute(origin, 'cache: true')
  expect([await outcome(weir), await outcome(weir), origin.connections()]).toEqual([502, '/', 2])
})

test.each([
  ['a body on a 204', 'GET', 'HTTP/1.1 204 No Content\r\nContent-Length: 70\r\n\r\n', 204],
  ['a body on a 304', 'GET', 'HTTP/1.1 304 Not Modified\r\nTransfer-Encoding: chunked\r\n\r\n', 304],
  ['a body on an answer to HEAD', 'HEAD', `${OK}Content-Length: 70\r\n\r\n`, ''],
  ['extra bytes after a response', 'GET', whole('mine'), 'mine'],
])("%s never becomes the next client's answer, whether it comes at once or later", async (_, method, first, due) => {
  for (const isLate of [false, true]) {
    let sent: Promise<unknown> = Promise.resolve()
    const origin = await brokenOnce((socket) => {
      socket.write(isLate ? first : first + whole('planted'))
      if (isLate) sent = Bun.sleep(20).then(() => socket.write(whole('planted')))
    })
    const weir = await startRoute(origin)
    expect(await outcome(weir, '/', { method })).toBe(due)
    await sent
    await until(() => origin.sockets.size === 0)
    expect(await outcome(weir, '/next')).toBe('/next')
  }
})

test.each(['cache: true', 'cache: true, buffer: 0', 'buffer: 0'])(
  'a close or a reset at any point gives a 502 or an aborted stream, and nothing is stored (%s)',
  async (options) => {
    const responses = [whole('0123456789'), `${CHUNKED}5\r\n01234\r\n5\r\n56789\r\n0\r\n\r\n`]
    const cases = responses.flatMap((bytes) =>
      [...bytes].flatMap((_, at) =>
        ['end', 'resetAndDestroy'].map((ending) => ({ bytes: bytes.slice(0, at), ending })),
      ),
    )
    const origin = await startRawOrigin((socket: any, head) => {
      const { bytes, ending } = cases[Number(head.split(/[ /]/)[2])]
      socket.write(bytes)
      setTimeout(() => socket[ending](), 5)
    })
    const weir = await startRoute(origin, `retries: 0, ${options}`)
    await inParallel(16, cases.length, async (index) =>
      expect([502, 'aborted']).toContain(await outcome(weir, `/${index}`)),
    )
    expect(weir.core.store.stats().entries).toBe(0)
  },
)

test('a reset does not pass for the end of a body that ends with the connection', async () => {
  const origin = await startRawOrigin((socket) => {
    socket.write(`${OK}\r\nhalf`)
    setTimeout(() => socket.resetAndDestroy(), 30)
  })
  const weir = await startRoute(origin, 'cache: true')
  expect([await outcome(weir), weir.core.store.stats().entries]).toEqual(['aborted', 0])
})

test('an answer before the upload has ended is relayed, and its connection is dropped', async () => {
  const origin = await brokenOnce((socket) =>
    socket.pause().write('HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n'),
  )
  const weir = await startRoute(origin)
  expect(await outcome(weir, '/', { method: 'POST', body: Buffer.alloc(30_000_000) })).toBe(403)
  expect([await outcome(weir, '/next'), origin.connections()]).toEqual(['/next', 2])
})

test('an origin that drips bytes runs into the timeout for its head, and the deadline for its body', async () => {
  const origin = await startRawOrigin(async (socket, head) => {
    const bytes = whole('x'.repeat(1000))
    const from = head.startsWith('GET /body') ? bytes.length - 1000 : 0
    socket.write(bytes.slice(0, from))
    for (let at = from; at < bytes.length && !socket.destroyed; at++) {
      socket.write(bytes[at])
      await Bun.sleep(30)
    }
  })
  const weir = await startRoute(origin, 'timeout: 300ms, deadline: 800ms, retries: 0')
  const details = [await weir.get('/head'), await weir.get('/body')].map(({ text }) => JSON.parse(text))
  expect(details).toMatchObject([
    { status: 504, detail: 'The upstream did not answer in time.' },
    { status: 504, detail: 'The deadline passed.' },
  ])
})

test('a pooled connection that the origin closes under a request is retried for a GET, never for a POST', async () => {
  const used = new WeakSet()
  const origin = await startRawOrigin((socket) =>
    used.has(socket) ? socket.destroy() : used.add(socket) && socket.write(whole('ok')),
  )
  const weir = await startRoute(origin, 'retries: 0')
  expect([await outcome(weir), await outcome(weir), await outcome(weir, '/', { method: 'POST', body: 'x' })]).toEqual([
    'ok',
    'ok',
    502,
  ])
  expect(origin.heads.filter((head) => head.startsWith('POST')).length).toBe(1)
})
