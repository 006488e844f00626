import { expect, test } from 'bun:test'
import { randomBytes } from 'node:crypto'
import zlib from 'node:zlib'
import { RECODINGS } from '../../src/metrics/definitions.ts'
import { CACHEABLE, reply, startOrigin } from '../support/origin.ts'
import { startRoute } from '../support/weir.ts'

const TEXT = 'Water over the weir. '.repeat(2000)
const PAGE = { ...CACHEABLE, 'content-type': 'text/html', etag: '"v1"' }
const UNPACK: any = { gzip: zlib.gunzipSync, br: zlib.brotliDecompressSync, zstd: zlib.zstdDecompressSync }

async function coded(weir: any, accept: string) {
  const { headers, bytes } = await weir.get('/', { 'accept-encoding': accept })
  const coding = headers.get('content-encoding')
  expect((coding === null ? bytes : UNPACK[coding](bytes)).toString() === TEXT).toBe(true)
  return `${coding} ${headers.get('etag')} ${headers.get('vary')}`
}

test('each client gets a coding that it accepts, and each coding is made once', async () => {
  const origin = startOrigin(() => reply(TEXT, PAGE))
  const weir = await startRoute(origin, 'cache: true')
  await coded(weir, 'identity')
  expect(weir.core.store.stats().payloadBytes).toBeLessThan(1000)
  for (let round = 0; round < 5; round++) {
    expect(await coded(weir, 'gzip')).toBe('gzip W/"v1" Accept-Encoding')
    expect(await coded(weir, 'br;q=1, gzip;q=0.5')).toBe('br W/"v1" Accept-Encoding')
    expect(await coded(weir, 'zstd')).toBe('zstd W/"v1" Accept-Encoding')
    expect(await coded(weir, 'gzip;q=0, deflate')).toBe('null "v1" Accept-Encoding')
  }
  expect([origin.seen.length, weir.count(RECODINGS)[0]]).toEqual([1, 4])
  expect((await weir.get('/', { range: 'bytes=0-4', 'accept-encoding': 'gzip' })).text).toBe('Water')
  expect((await weir.purge({ url: '/' })).purged).toBe(1)
  expect(weir.core.store.stats().classes).toEqual([])
})

test("an origin's gzip is undone for a client that cannot take it", async () => {
  const origin = startOrigin(() =>
    reply(zlib.gzipSync(TEXT), { ...PAGE, 'content-encoding': 'gzip', vary: 'Accept-Encoding' }),
  )
  const weir = await startRoute(origin, 'cache: true')
  expect([await coded(weir, 'gzip'), await coded(weir, 'identity')]).toEqual([
    'gzip "v1" Accept-Encoding',
    'null W/"v1" Accept-Encoding',
  ])
  expect(origin.seen.length).toBe(1)
})

test.each([
  ['no-transform', TEXT, { 'cache-control': 'max-age=60, no-transform' }, 'true'],
  ['compress: false', TEXT, {}, '{ compress: false }'],
  ['an image', TEXT, { 'content-type': 'image/png' }, 'true'],
  ['a small body', TEXT.slice(0, 1024), {}, 'true'],
  ['a body that does not shrink', randomBytes(5000), {}, 'true'],
])('the bytes are left alone for %s', async (_, body, headers, cache) => {
  const weir = await startRoute(
    startOrigin(() => reply(body, { ...PAGE, ...headers })),
    `cache: ${cache}`,
  )
  await weir.get('/', { 'accept-encoding': 'gzip' })
  const hit = await weir.get('/', { 'accept-encoding': 'gzip' })
  expect([hit.cache, hit.headers.get('etag'), hit.bytes.equals(Buffer.from(body))]).toEqual([
    'weir; hit; ttl=60',
    '"v1"',
    true,
  ])
})

test('a body that would unpack past max_object is not unpacked; the origin is asked instead', async () => {
  const bomb = zlib.gzipSync(Buffer.alloc(20_000_000))
  const origin = startOrigin(({ headers }) =>
    headers['accept-encoding'] === 'gzip' ? reply(bomb, { ...PAGE, 'content-encoding': 'gzip' }) : reply('plain', PAGE),
  )
  const weir = await startRoute(origin, 'cache: true', 'cache: { max_object: 1MiB }')
  await weir.get('/', { 'accept-encoding': 'gzip' })
  expect(await weir.get('/', { 'accept-encoding': 'identity' })).toMatchObject({
    text: 'plain',
    cache: 'weir; fwd=bypass; detail=coding',
  })
})
