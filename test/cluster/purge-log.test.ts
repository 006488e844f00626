import { expect } from 'bun:test'
import { createAuthority } from '../support/certificates.ts'
import { ask } from '../support/client.ts'
import { startCountingOrigin, startFleet, startNode } from '../support/fleet.ts'
import { freePort } from '../support/origin.ts'
import { testWith } from '../support/programs.ts'
import { startRedis, startRelay } from '../support/redis.ts'
import { until } from '../support/waiting.ts'

const test = testWith('redis-server')
const LOG = 'weir:{weir}:v1:log'

test('purges and unsafe methods reach every node of the fleet, and no other fleet', async () => {
  const [redis, origin] = [await startRedis(), startCountingOrigin()]
  const nodes = await startFleet(redis, origin)
  const stranger = await startNode(redis, origin, { cluster: 'name: other' })
  await stranger.get()
  for (const what of [
    { url: 'http://site.test/' },
    { prefix: '/' },
    { tags: ['page'] },
    { route: 'site' },
    { all: true },
    null,
  ]) {
    for (const node of nodes) await node.get()
    if (what === null) await ask(nodes[1].url, { method: 'POST', headers: { host: 'site.test' } })
    else expect(await nodes[0].purge(what)).toEqual({ purged: 1, logged: true })
    for (const node of nodes) await node.emptied()
  }
  expect(await stranger.states()).toEqual(['fresh'])
  expect((await nodes[0].status()).nodes.length).toBe(3)
  expect((await nodes[0].admin.get('/metrics')).text).toContain('\nweir_cluster_nodes 3\n')
})

test('a node that was cut off replays what it missed, and sends what it purged meanwhile', async () => {
  const [redis, origin] = [await startRedis(), startCountingOrigin()]
  const relay = await startRelay(redis.port)
  const [near, far] = [await startNode(redis, origin), await startNode(relay, origin)]
  for (const node of [near, far]) for (const path of ['/a', '/b', '/kept']) await node.get(path)
  relay.cut()
  await near.purge({ url: '/a' })
  expect(await far.purge({ url: '/b' })).toEqual({ purged: 1, logged: false })
  expect(await far.status()).toMatchObject({ connected: false, unsent_purges: 1 })
  expect((await near.status()).nodes.map((node: any) => node.purges_behind)).toContain(1)
  relay.mend()
  for (const node of [near, far]) {
    await until(async () => (await node.states()).length === 1)
    expect((await node.get('/kept')).cache).toStartWith('weir; hit')
  }
})

test('a node that starts from a snapshot has replayed the log before it serves', async () => {
  const [redis, origin] = [await startRedis(), startCountingOrigin()]
  const top = 'cache: { snapshot: ./cache }'
  const [other, before] = [await startNode(redis, origin), await startNode(redis, origin, { top })]
  expect([await before.text('/purged'), await before.text('/kept')]).toEqual(['1', '2'])
  await before.stop()
  await other.purge({ url: '/purged' })
  const after = await startNode(redis, origin, { top, folder: before.folder })
  expect([await after.text('/purged'), await after.text('/kept')]).toEqual(['3', '2'])
})

test.each(['trimmed', 'lost', 'garbled'])(
  'when the log is %s, nothing is served until the origin has been asked',
  async (fate) => {
    const redis = await startRedis()
    const relay = await startRelay(redis.port)
    const node = await startNode(
      relay,
      startCountingOrigin({ 'cache-control': 'max-age=60, stale-while-revalidate=600' }),
    )
    await node.get()
    relay.cut()
    await redis.send('XADD', LOG, '*', 'node', 'other', 'purge', fate === 'garbled' ? '{"by":"tags"}' : '')
    if (fate !== 'garbled') await (fate === 'lost' ? redis.send('FLUSHALL') : redis.send('XTRIM', LOG, 'MAXLEN', '1'))
    relay.mend()
    await until(async () => (await node.states())[0] === 'expired')
    expect([await node.text(), await node.text()]).toEqual(['2', '2'])
  },
)

test('version 1 of a log record still applies', async () => {
  const redis = await startRedis()
  const node = await startNode(redis, startCountingOrigin())
  await node.get()
  await redis.send('XADD', LOG, '*', 'node', 'other', 'purge', '{"by":"url","urls":["http://site.test/"],"soft":false}')
  expect(await node.emptied()).toBe(true)
})

test('Weir starts without Redis, and joins when it comes', async () => {
  const port = freePort()
  const node = await startNode({ url: `redis://127.0.0.1:${port}` }, startCountingOrigin(), {
    cluster: 'shared_cache: true',
  })
  expect([await node.text(), (await node.status()).connected]).toEqual(['1', false])
  await startRedis([], port)
  await until(async () => (await node.status()).connected)
})

test('a password and TLS work, and a wrong one of either is reported without the password', async () => {
  using authority = createAuthority()
  const { certFile, keyFile } = authority.issue('127.0.0.1')
  const port = freePort()
  const tls = [
    '--tls-port',
    `${port}`,
    '--tls-cert-file',
    certFile,
    '--tls-key-file',
    keyFile,
    '--tls-auth-clients',
    'no',
  ]
  await startRedis(['--requirepass', 'open/sesame', ...tls])
  const join = (password: string, cluster: string) =>
    startNode({ url: `rediss://:${password}@127.0.0.1:${port}` }, startCountingOrigin(), { cluster })
  const trust = `ca: "${authority.caFile}"`
  const nodes = [await join('open%2Fsesame', trust), await join('not-sesame', trust), await join('open%2Fsesame', '')]
  const statuses = await Promise.all(nodes.map((node) => node.status()))
  expect(statuses.map(({ error }) => error)).toEqual([
    null,
    expect.stringContaining('WRONGPASS'),
    expect.stringMatching(/certificate/i),
  ])
  for (const node of nodes) expect((await node.admin.get('/api/config')).text + node.output.err).not.toContain('sesame')
})
