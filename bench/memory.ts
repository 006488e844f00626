/** Resident memory under huge bodies, slow readers and many connections. `bun bench/memory.ts`. */
import { once } from 'node:events'
import http from 'node:http'
import { Readable } from 'node:stream'
import { MiB } from './support/processes.ts'
import { mebibytes, printTable, verdict } from './support/report.ts'
import { growthDuring, openMany } from './support/sockets.ts'
import { startWeir } from './support/weir.ts'

const GiB = 1024 * MiB
const BLOCK = Buffer.alloc(256 * 1024, 7)
const gibibyte = () => Readable.from(Array(GiB / BLOCK.length).fill(BLOCK), { objectMode: false })

/** At under 100 MiB a second, and after a stall, so that the sender is always ahead. */
async function readSlowly(stream: AsyncIterable<Buffer>) {
  let bytes = 0
  await Bun.sleep(2000)
  for await (const chunk of stream) {
    if (Math.floor((bytes + chunk.length) / MiB) > Math.floor(bytes / MiB)) await Bun.sleep(10)
    bytes += chunk.length
  }
  return bytes
}

const origin = http.createServer(async (request, response) => {
  if (request.method === 'PUT') response.end(`${await readSlowly(request)}`)
  else if (request.url === '/huge')
    gibibyte().pipe(response.writeHead(200, { 'content-length': GiB, 'cache-control': 'max-age=60' }))
  else if (request.url === '/events')
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: open\n\n')
  else
    response
      .writeHead(200, { 'cache-control': 'max-age=600', 'content-type': 'image/png' })
      .end(request.url === '/large' ? Buffer.alloc(8 * MiB) : 'fast')
})
await once(origin.listen(0, '127.0.0.1'), 'listening')

/** Each measure gets a new Weir, with one worker that has served a few requests. */
async function measure(work: (weir: Awaited<ReturnType<typeof startWeir>>) => Promise<unknown>, warmPath = '/fast') {
  const routes = [{ forward: `http://127.0.0.1:${(origin.address() as any).port}`, cache: true }]
  const weir = await startWeir({ workers: 1, limits: { body_size: '2GiB' }, routes })
  for (const socket of await openMany(3, weir.port, warmPath)) socket.close()
  await Bun.sleep(500)
  const growth = await growthDuring(weir, () => work(weir))
  if ((await (await fetch(`${weir.url}/fast`, { signal: AbortSignal.timeout(1000) })).text()) !== 'fast')
    throw new Error('no fast answer')
  await weir.stop()
  return growth
}

function expectWhole(bytes: number) {
  if (bytes !== GiB) throw new Error(`${bytes} bytes arrived`)
}

const download = await measure(async ({ url }) =>
  expectWhole(await readSlowly((await once(http.get(`${url}/huge`), 'response'))[0])),
)
const upload = await measure(async ({ url }) => {
  const request = gibibyte().pipe(http.request(url, { method: 'PUT', headers: { 'content-length': GiB } }))
  expectWhole(Number(await (await once(request, 'response'))[0].toArray()))
})
const readers = await measure(({ port }) => openMany(100, port, '/large', (_, socket) => socket.pause()), '/large')
const hold =
  (count: number, path: string) =>
  async ({ port }: { port: number }) => {
    const sockets = await openMany(count, port, path)
    await Bun.sleep(2000)
    if (sockets.some((socket) => socket.readyState !== 1)) throw new Error('a connection was dropped')
  }
const idle = await measure(hold(10_000, '/fast'))
const streams = await measure(hold(1000, '/events'))
const both = await measure((weir) => hold(1000, '/events')(weir).then(() => hold(10_000, '/fast')(weir)))

const each = (bytes: number, count: number) => `${mebibytes(bytes)}, ${(bytes / count / 1024).toFixed(1)} KiB each`
printTable(
  ['While a fast route still answers', 'Growth in resident memory', 'Target', ''],
  [
    ['1 GiB down to a slow client', mebibytes(download), 'under 64 MiB', verdict(download < 64 * MiB)],
    ['1 GiB up to a slow origin', mebibytes(upload), 'under 64 MiB', verdict(upload < 64 * MiB)],
    ['100 stalled readers of one 8 MiB entry', mebibytes(readers), 'under 2 copies', verdict(readers < 16 * MiB)],
    ['10,000 idle connections', each(idle, 10_000), '', ''],
    ['1,000 open event streams', each(streams, 1000), '', ''],
    ['Both at once', mebibytes(both), '', ''],
  ],
)
process.exit()
