/** The four live charts, drawn from the difference between one reading of the totals and the next. */
import type Plot from 'uplot'
import type * as schemas from '../schemas.ts'
import { byId, formatRatio } from './dom.ts'

declare const uPlot: typeof Plot

type Stats = typeof schemas.Stats.static
type Value = number | null

const POINTS = 300
const HEIGHT = 130
/** These read well on both backgrounds. */
const [BLUE, GREEN, AMBER, RED, GREY] = ['#3b8fe0', '#2aa876', '#d9962b', '#e5534b', '#7d8b99']

const rounded = (value: Value): string => (value === null ? '–' : Number(value.toPrecision(3)).toLocaleString())

class Chart {
  private readonly plot: Plot
  private readonly data: Value[][]

  constructor(
    private readonly id: string,
    colours: readonly string[],
    top: number | null = null,
  ) {
    const box = byId(id)
    const axis = { stroke: GREY, grid: { stroke: `${GREY}30`, width: 1 }, ticks: { show: false } }
    const clock = (_: Plot, times: number[]): string[] =>
      times.map((time) => new Date(time * 1000).toTimeString().slice(0, 8))
    this.data = [[], ...colours.map(() => [])]
    const options: Plot.Options = {
      width: box.clientWidth,
      height: HEIGHT,
      legend: { show: false },
      cursor: { show: false },
      scales: { y: { range: (_, __, most) => [0, top ?? (most * 1.1 || 1)] } },
      axes: [
        { ...axis, size: 24, space: 90, values: clock },
        { ...axis, size: 52 },
      ],
      series: [{}, ...colours.map((stroke) => ({ stroke, width: 2, fill: `${stroke}20`, points: { show: false } }))],
    }
    this.plot = new uPlot(options, this.data as Plot.AlignedData, box)
    new ResizeObserver(() => this.plot.setSize({ width: box.clientWidth, height: HEIGHT })).observe(box)
  }

  add(values: readonly Value[], label: string = values.map(rounded).join(' / ')): void {
    for (const [index, value] of [Date.now() / 1000, ...values].entries())
      if (this.data[index].push(value) > POINTS) this.data[index].shift()
    this.plot.setData(this.data as Plot.AlignedData)
    byId(`${this.id}-now`).textContent = label
  }
}

/** Interpolated within its bucket. */
function quantile(bounds: readonly number[], counts: readonly number[], share: number): Value {
  let rank = counts.reduce((sum, count) => sum + count, 0) * share
  for (const [index, count] of counts.entries()) {
    const low = bounds[index - 1] ?? 0
    if (count > 0 && rank <= count) return low + (((bounds[index] ?? low) - low) * rank) / count
    rank -= count
  }
  return null
}

export class Charts {
  private readonly rate = new Chart('rate', [BLUE])
  private readonly hits = new Chart('hits', [GREEN], 100)
  private readonly latency = new Chart('latency', [BLUE, AMBER])
  private readonly errors = new Chart('errors', [AMBER, RED])
  private last: { stats: Stats; at: number } | null = null

  add(stats: Stats): void {
    const { last } = this
    this.last = { stats, at: performance.now() }
    if (last === null) return
    const seconds = (this.last.at - last.at) / 1000
    // A restart, or a reload that removes a route, lowers the totals.
    const change = (read: (stats: Stats) => number): number => Math.max(0, read(stats) - read(last.stats))
    const counted = (group: 'by_cache' | 'by_status', ...names: string[]): number =>
      change(({ requests }) => names.reduce((sum, name) => sum + (requests[group] as Record<string, number>)[name], 0))
    const hits = counted('by_cache', 'hit', 'stale', 'collapsed')
    const lookups = hits + counted('by_cache', 'miss', 'revalidated')
    const ratio = lookups === 0 ? null : hits / lookups
    const counts = stats.latency.counts.map((_, index) => change(({ latency }) => latency.counts[index]))
    const latencies = [0.5, 0.99].map((share) => quantile(stats.latency.bounds_ms, counts, share))
    this.rate.add([change(({ requests }) => requests.total) / seconds])
    this.hits.add([ratio === null ? null : ratio * 100], formatRatio(ratio))
    this.latency.add(latencies, `${latencies.map(rounded).join(' / ')} ms`)
    this.errors.add(['4xx', '5xx'].map((status) => counted('by_status', status) / seconds))
  }
}
