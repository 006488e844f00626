/** Weir against its peers. `bun run bench [--only TEXT] [--rounds N] [--seconds N] [--chart FILE]`. */
import { parseArgs } from 'node:util'
import { chart } from './support/chart.ts'
import { startOrigin } from './support/nginx.ts'
import { caddy, floor, haproxy, nginx, varnish, weir, weirWith } from './support/peers.ts'
import { need } from './support/processes.ts'
import { mebibytes, printTable, verdict, whole } from './support/report.ts'
import { compete, type Result, type Work } from './support/rounds.ts'

const CACHES = [weir, ...nginx, haproxy, varnish]

function withRoutes(name: string, pathOf: (at: number) => number) {
  const route = (base: object, at: number) => ({ ...base, domain: `site${at % 100}.test`, path: `/r${pathOf(at)}/*` })
  return weirWith(name, (config) => ({
    ...config,
    routes: Array.from({ length: 1000 }, (_, at) => route(config.routes[0], at)),
  }))
}

const manyRoutes = withRoutes('Weir', (at) => Math.floor(at / 100))
const unlikeRoutes = { ...withRoutes('Weir, no two paths alike', (at) => at), load: { ownPaths: true } }

/** `targets` are the least ratios of Weir's requests for each CPU second to another's. */
const WORKS: (Work & { targets: Record<string, number> })[] = [
  {
    name: '1 KiB hit',
    load: { pick: 'one', kibibytes: 1 },
    cacheMiB: 256,
    contestants: [...CACHES, floor],
    targets: { nginx: 1.2, HAProxy: 0.9, Varnish: 2 },
  },
  {
    name: '64 KiB hit',
    load: { pick: 'one', kibibytes: 64 },
    cacheMiB: 256,
    contestants: [...CACHES, floor],
    targets: { nginx: 1 },
  },
  {
    name: '4 KiB hits, Zipf over 100,000 URLs',
    load: { pick: 'zipf', kibibytes: 4, urls: 100_000 },
    cacheMiB: 1024,
    contestants: CACHES,
    targets: { nginx: 1.2 },
  },
  {
    name: '1 KiB uncached',
    load: { pick: 'one', kibibytes: 1 },
    cacheMiB: 0,
    contestants: [...CACHES, caddy],
    targets: { nginx: 0.75, HAProxy: 0.7, Caddy: 3 },
  },
  {
    name: '64 KiB uncached',
    load: { pick: 'one', kibibytes: 64 },
    cacheMiB: 0,
    contestants: [...CACHES, caddy],
    targets: { nginx: 0.7, HAProxy: 0.9 },
  },
  {
    name: '4 KiB miss and store, with eviction',
    load: { pick: 'new', kibibytes: 4 },
    cacheMiB: 64,
    contestants: CACHES,
    targets: { nginx: 1 },
  },
  {
    name: 'Uniform hits over 1,000,000 entries',
    load: { pick: 'uniform', kibibytes: 1, urls: 1_000_000 },
    cacheMiB: 2048,
    contestants: [weir, { ...weirWith('Weir, 100,000'), load: { urls: 100_000 } }],
    targets: { 'Weir, 100,000': 0.85 },
  },
  {
    name: '1,000 routes over 100 domains',
    load: { pick: 'uniform', kibibytes: 1, urls: 1000, hosts: 100 },
    cacheMiB: 256,
    contestants: [manyRoutes, unlikeRoutes, weirWith('Weir, one route')],
    targets: { 'Weir, one route': 0.95 },
  },
]

const text = { type: 'string' } as const
const { values } = parseArgs({ options: { only: text, rounds: text, seconds: text, chart: text } })
need('wrk', 'nginx', 'taskset')
const origin = await startOrigin()
const all: [string, Map<string, Result>][] = []
const ratios = []
for (const work of WORKS.filter(({ name }) => name.includes(values.only ?? ''))) {
  console.error(`${work.name}...`)
  const results = await compete(work, origin, Number(values.rounds ?? 11), Number(values.seconds ?? 1))
  const own = results.get('Weir')!
  all.push([work.name, results])
  for (const [name, least] of Object.entries(work.targets)) {
    const ratio = own.perCpuSecond / (results.get(name)?.perCpuSecond ?? Number.NaN)
    if (results.has(name)) ratios.push([work.name, name, `${ratio.toFixed(2)}x`, `${least}x`, verdict(ratio >= least)])
  }
  if (work === WORKS[0]) {
    const ratio = own.p99Ms / results.get('nginx')!.p99Ms
    ratios.push(['Hit p99 at 64 connections', 'nginx', `${ratio.toFixed(2)}x`, 'at most 1.5x', verdict(ratio <= 1.5)])
  }
  if (work.contestants[0] === manyRoutes)
    ratios.push([
      'Start with 1,000 routes',
      '',
      `${(own.startMs / 1000).toFixed(2)} s`,
      'under 2 s',
      verdict(own.startMs < 2000),
    ])
}

printTable(['Work', 'Against', 'Weir', 'Target', ''], ratios)
printTable(
  ['Work', 'Proxy', 'Requests a CPU second', 'Requests a second', 'p99', 'Resident'],
  all.flatMap(([work, results]) =>
    [...results].map(([name, one], at) => [
      at ? '' : work,
      name,
      whole(one.perCpuSecond),
      whole(one.perSecond),
      `${one.p99Ms.toFixed(1)} ms`,
      mebibytes(one.residentBytes),
    ]),
  ),
)
if (values.chart !== undefined) await Bun.write(values.chart, chart(all))
process.exit()
