/** Hits, misses, abandoned streams, purges, reloads and dying origins, with every body checked. `bun bench/soak.ts [MINUTES]`. */
import { join } from 'node:path'
import { freePort } from '../test/support/origin.ts'
import { seeded } from '../test/support/random.ts'
import { startServer } from './support/processes.ts'
import { mebibytes, median, printTable, verdict, whole } from './support/report.ts'
import { soakBody } from './support/soak-origin.ts'
import { openConnection } from './support/sockets.ts'
import { startWeir } from './support/weir.ts'

const minutes = Math.min(240, Number(process.argv[2] ?? 20))
const endAt = performance.now() + minutes * 60_000
const random = seeded(8)
const pick = (count: number) => Math.floor(random() * count)
const ports = [freePort(), freePort(), freePort()]
const startOrigin = (port: number) =>
  startServer([process.execPath, join(import.meta.dir, 'support/soak-origin.ts'), `${port}`], port)
const origins = await Promise.all(ports.map(startOrigin))
const config = (round: number) => ({
  workers: 2,
  cache: { memory: '64MiB', snapshot: './cache', snapshot_every: '1m' },
  upstreams: { all: { servers: ports.map((port) => `127.0.0.1:${port}`), eject: { for: '1s' } } },
  routes: [
    { balancer: 'all', cache: { refresh_every: '30s' } },
    { path: `/round${round}`, respond: {} },
  ],
})
const weir = await startWeir(config(0))
const counts = { checked: 0, wrong: 0, failed: 0, aborted: 0, abandoned: 0, purges: 0, reloads: 0, deaths: 0 }
const samples: { resident: number; files: number }[] = []

async function every(ms: number, work: () => Promise<unknown> | unknown) {
  while (performance.now() < endAt) {
    await work()
    if (ms > 0) await Bun.sleep(ms)
  }
}

async function request() {
  const path = `/${random() < 0.1 ? 'private' : 'page'}/${Math.floor(100_000 ** random())}`
  const headers = { 'accept-encoding': ['gzip', 'br', 'zstd', 'identity'][pick(4)] }
  const method = random() < 0.005 ? 'PUT' : 'GET'
  const response = await fetch(weir.url + path, {
    method,
    headers,
    proxy: false,
    signal: AbortSignal.timeout(60_000),
  }).catch(() => null)
  const text = await response
    ?.text()
    .catch((error) => (/zlib|zstd|brotli/i.test(`${error.code}`) ? 'undecodable' : undefined))
  counts[
    text === undefined ? 'aborted' : response!.status !== 200 ? 'failed' : text === soakBody(path) ? 'checked' : 'wrong'
  ]++
}

await Promise.all([
  ...Array.from({ length: 32 }, () => every(0, request)),
  every(20, async () => {
    const { socket } = await openConnection(
      weir.port,
      pick(2) ? `/stream/${pick(100)}` : `/page/${pick(500) * 200 + 199}`,
      (_, self) => self.pause(),
    )
    setTimeout(() => socket.terminate(), pick(300))
    counts.abandoned++
  }),
  every(250, async () => {
    const purges = [{ url: `/page/${pick(100)}` }, { tags: [`t${pick(50)}`] }, { prefix: `/page/${10 + pick(90)}` }]
    await weir.admin(
      'cache/purge',
      ++counts.purges % 400 === 0 ? { all: true } : { ...purges[pick(3)], soft: pick(2) === 0 },
    )
  }),
  every(3000, () => {
    weir.rewrite(config(++counts.reloads))
    return weir.admin('config/reload', {})
  }),
  every(12_000, async () => {
    const at = counts.deaths++ % 3
    await origins[at].stop()
    await Bun.sleep(3000)
    origins[at] = await startOrigin(ports[at])
  }),
  every(2000, () => samples.push({ resident: weir.residentBytes(), files: weir.openFiles() })),
])

// A refresh that begins during a purge may store its answer, so it takes a second one to leave nothing.
for (let round = 0; round < 2; round++) await Bun.sleep(2000).then(() => weir.admin('cache/purge', { all: true }))
await Bun.sleep(2000)
const [pools, stats, { upstreams }] = await Promise.all(['pools', 'stats', 'upstreams'].map((path) => weir.admin(path)))
const left = [...pools.cache.classes, pools.bodies, pools.parsers].reduce((sum, { used }) => sum + used, 0)
const active = upstreams[0].servers.reduce((sum: number, server: any) => sum + server.active, 0)
const quarters = (name: 'resident' | 'files') =>
  [0, 1, 2, 3].map((at) =>
    median(samples.slice((samples.length * at) / 4, (samples.length * (at + 1)) / 4).map((sample) => sample[name])),
  )
const [resident, files] = [quarters('resident'), quarters('files')]
printTable(
  [`Soak of ${minutes} minutes`, 'Measured', 'Target', ''],
  [
    [
      'Bodies checked, and wrong ones',
      `${whole(counts.checked)}, ${counts.wrong}`,
      'none wrong',
      verdict(counts.wrong === 0 && counts.checked > 0),
    ],
    ['Hit ratio, evictions', `${Math.round(stats.requests.hit_ratio * 100)}%, ${whole(stats.cache.evictions)}`, '', ''],
    [
      'Abandoned streams, purges, reloads, origins killed',
      [counts.abandoned, counts.purges, counts.reloads, counts.deaths].map(whole).join(', '),
      '',
      '',
    ],
    ['Error answers, and bodies cut off', `${counts.failed}, ${counts.aborted}`, '', ''],
    [
      'Resident memory, median of each quarter',
      resident.map(mebibytes).join(', '),
      'last within 10% of second',
      verdict(resident[3] < resident[1] * 1.1),
    ],
    [
      'Open files, median of each quarter',
      files.join(', '),
      'last within 25% of second',
      verdict(files[3] < files[1] * 1.25),
    ],
    [
      'Slots, pins and requests left; workers replaced',
      `${left + active}; ${stats.workers.restarts}`,
      'none',
      verdict(left + active + stats.workers.restarts === 0),
    ],
  ],
)
const errors = weir
  .log()
  .split('\n')
  .filter((line) => line !== '' && !/"level":"(info|warn)"/.test(line))
if (errors.length > 0)
  console.log(`${errors.length} errors were logged, ${verdict(false)}. The first: ${errors.slice(0, 5).join('\n')}`)
process.exit()
