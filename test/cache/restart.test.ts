import { expect, test } from 'bun:test'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { tempFolder } from '../support/cleanup.ts'
import { ask, inParallel } from '../support/client.ts'
import { CACHEABLE, reply, startOrigin } from '../support/origin.ts'
import { launch, spawnWeir, WEIR, writeConfig } from '../support/process.ts'
import { clock, until } from '../support/waiting.ts'
import { startWeir } from '../support/weir.ts'

const SITE = { host: 'site.test' }

test('a restart comes back warm under other settings, aged by the downtime, without the routes that changed', async () => {
  const origin = startOrigin(({ count }) => reply(`${count}`, CACHEABLE))
  const folder = tempFolder()
  const start = (memory: string, workers: number, target: string) =>
    startWeir(
      `
      workers: ${workers}
      cache: { memory: ${memory}, snapshot: ./cache }
      routes:
        - { path: /same, forward: "${origin.url}", cache: true }
        - { path: /moved, forward: "${origin.url}${target}", cache: true }`,
      { folder },
    )
  const first = await start('64MiB', 1, '/old')
  await first.get('/same', SITE)
  await first.get('/moved', SITE)
  await first.supervisor.stop()
  clock.advance(20_000)
  const second = await start('2MiB', 3, '/new')
  const same = await second.get('/same', SITE)
  expect([same.text, same.cache, same.headers.get('age')]).toEqual(['1', 'weir; hit; ttl=40', '20'])
  expect((await second.get('/moved', SITE)).text).toBe('3')
})

test('after kill -9, what was purged or invalidated since the last snapshot stays gone', async () => {
  const origin = startOrigin(({ path }) => reply(path, CACHEABLE))
  const config = (every: string) => `
    cache: { snapshot: ./cache, snapshot_every: ${every} }
    routes: [{ forward: "${origin.url}", cache: true }]`
  const paths = ['/kept', '/purged', '/posted']
  const first = await spawnWeir(config('1h'))
  for (const path of paths) await first.get(path, SITE)
  expect(await first.stop()).toBe(0)

  const second = await spawnWeir(config('1h'), { folder: first.folder })
  expect((await second.admin.post('/api/cache/purge', { prefix: '/pur' })).json).toEqual({ purged: 1 })
  await ask(`${second.url}/posted`, { method: 'POST', headers: SITE })
  await second.stop('SIGKILL')

  const third = await spawnWeir(config('1h'), { folder: first.folder })
  const answers = await Promise.all(paths.map((path) => third.get(path, SITE)))
  expect(answers.map(({ cache }) => cache!.includes('hit'))).toEqual([true, false, false])
})

test('a snapshot is written at intervals', async () => {
  const weir = await startWeir(
    'cache: { snapshot: ./cache, snapshot_every: 50ms }\nroutes: [{ forward: "demo://site", cache: true }]',
  )
  expect(await until(() => existsSync(join(weir.folder, 'cache')))).toBe(true)
})

test('a disk with no room for the snapshot costs a warning, not requests', async () => {
  const origin = startOrigin(({ path }) => reply(path.repeat(5000), CACHEABLE))
  const folder = writeConfig(
    `cache: { snapshot: ./cache, snapshot_every: 20ms }\nroutes: [{ forward: "${origin.url}", cache: { compress: false } }]`,
  )
  const weir = await launch(['sh', '-c', 'ulimit -f 64; exec "$@"', 'sh', ...WEIR, 'start'], folder, {
    BUN_RUNTIME_TRANSPILER_CACHE_PATH: '0',
  })
  const askAll = () =>
    inParallel(4, 100, async (index) => expect((await weir.get(`/${index}`)).text).toBe(`/${index}`.repeat(5000)))
  await askAll()
  await until(() => weir.output.err.includes('the snapshot could not be written'))
  await askAll()
  expect([origin.seen.length, await weir.stop(), existsSync(join(folder, 'cache.tmp'))]).toEqual([100, 0, false])
})
