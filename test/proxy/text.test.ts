import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { askRaw } from '../support/client.ts'
import { CACHEABLE, reply, startOrigin, startRawOrigin } from '../support/origin.ts'
import { until } from '../support/waiting.ts'
import { startRoute, startWeir } from '../support/weir.ts'

test('an encoded line break in a parameter stays encoded in the target and in header templates', async () => {
  const origin = await startRawOrigin((socket) => socket.write('HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n'))
  const weir = await startWeir(`
    routes:
      - path: /u/:id
        forward: "${origin.url}/v/{id}?who={id}"
        request: { headers: { set: { x-id: "{id} {query}" } } }
        response: { headers: { set: { x-id: "{id} {path}" } } }`)
  const id = 'a%0d%0aX-Planted:1%00%20HTTP'
  const answer = await askRaw(weir.port, `GET /u/${id}?q=%0d%0a HTTP/1.1`, 'Host: a')
  expect(origin.heads[0]).toStartWith(`GET /v/${id}?who=${id}&q=%0d%0a HTTP/1.1\r\n`)
  expect(origin.heads[0]).toContain(`\r\nx-id: ${id} q=%0d%0a\r\n`)
  expect(answer).toContain(`\r\nx-id: ${id} /u/${id}\r\n`)
})

test('the access log has one JSON line for each request, whatever the request holds, with secrets masked', async () => {
  const weir = await startRoute(
    startOrigin(() => reply('ok', CACHEABLE)),
    'name: site, cache: true',
    'log: { access: ./access.log }',
  )
  for (let round = 0; round < 2; round++)
    await askRaw(weir.port, 'GET /a%0a?api_key=hunter2 HTTP/1.1', 'Host: a', 'User-Agent: "},\x85\\n\t{')
  const read = () => Bun.file(join(weir.folder, 'access.log')).text()
  await until(async () => (await read()).includes('"hit"'))
  const lines = (await read())
    .trimEnd()
    .split(/[\n\x85]/)
    .map((line) => JSON.parse(line))
  const common = {
    url: 'http://a/a%0a?api_key=***',
    user_agent: '"},\x85\\n\t{',
    route: 'site',
    status: 200,
    client_ip: '127.0.0.1',
  }
  expect(lines).toMatchObject([
    { ...common, cache: 'miss' },
    { ...common, cache: 'hit' },
  ])
  expect(lines[0].request_id).not.toBe(lines[1].request_id)
})

test("a hook's error cannot split a log line", async () => {
  const files = { 'hooks.ts': 'export function modifyRequest() { throw new Error("one\\n{\\"level\\":\\"info\\"}") }' }
  const weir = await startWeir('routes: [{ forward: "demo://echo", hooks: ./hooks.ts }]', { files })
  await weir.get()
  expect(weir.logs).toMatchObject([{ level: 'error', error: expect.stringContaining('one\n{') }])
})

test('a tag with odd bytes is purged by its own text, and by no part of it', async () => {
  const tag = Buffer.from('é"\\ x').toString('latin1')
  const weir = await startRoute(
    startOrigin(() => reply('ok', { ...CACHEABLE, 'cache-tag': `${tag},next` })),
    'cache: true',
  )
  await weir.get()
  expect((await weir.purge({ tags: ['é', 'é"\\ x\nnext'] })).purged).toBe(0)
  expect((await weir.purge({ tags: ['é"\\ x'] })).purged).toBe(1)
})
