/** What Weir relies on in Bun, beyond its manual. A failure here after an upgrade says where to look. */
import { expect, test } from 'bun:test'
import { readFileSync } from 'node:fs'
import { afterTest } from '../support/cleanup.ts'
import { ask } from '../support/client.ts'
import { spawnWeir } from '../support/process.ts'
import { until } from '../support/waiting.ts'

test('a Response and a Blob copy shared memory as they are made', async () => {
  const view = new Uint8Array(new SharedArrayBuffer(2)).fill(97)
  const copies = [new Response(view), new Blob([view as any])]
  view.fill(98)
  expect(await Promise.all(copies.map((copy) => copy.text()))).toEqual(['aa', 'aa'])
})

test('a direct stream keeps Content-Length, and has copied its bytes when it ends', async () => {
  const bytes = Buffer.alloc(8_000_000, 1)
  const pull = (sink: any) => {
    sink.write(bytes)
    sink.end()
    bytes.fill(2)
  }
  const fetch = () =>
    Bun.sleep(1).then(
      () => new Response(new ReadableStream({ type: 'direct', pull }, { highWaterMark: bytes.length + 1 })),
    )
  const server = Bun.serve({ hostname: '127.0.0.1', port: 0, fetch })
  afterTest(() => server.stop(true))
  const answer = await ask(server.url.href)
  expect([answer.headers.get('content-length'), answer.bytes.includes(2)]).toEqual(['8000000', false])
})

test("a socket's reads and large buffers have memory of their own, which can be freed by hand", async () => {
  const chunks = [Buffer.allocUnsafe(16_384), Buffer.concat([Buffer.alloc(16_384)])]
  const server = Bun.listen({
    hostname: '127.0.0.1',
    port: 0,
    socket: { data: (_, bytes) => void chunks.push(bytes as any) },
  })
  afterTest(() => server.stop(true))
  const socket = await Bun.connect({ hostname: '127.0.0.1', port: server.port, socket: { data() {} } })
  socket.write(Buffer.alloc(20_000))
  await until(() => chunks.length > 2)
  for (const chunk of chunks) expect(chunk.buffer.byteLength).toBe(chunk.length)
})

test.if(process.platform === 'linux')(
  "weir start runs with its settings for the runtime, and keeps the user's own",
  async () => {
    const { child, output } = await spawnWeir('routes: [{ respond: {} }]', { env: { MIMALLOC_PURGE_DELAY: '7' } })
    const settings = readFileSync(`/proc/${child.pid}/environ`, 'utf8').split('\0')
    expect(settings).toEqual(expect.arrayContaining(['MIMALLOC_PURGE_DELAY=7', 'BUN_JSC_useWarmUpMarkedBlocks=0']))
    expect(output.err).toBe('')
  },
)
