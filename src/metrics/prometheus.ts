/** The Prometheus text format, version 0.0.4. */
import { BUCKETS_MS, type Metric } from './definitions.ts'

export type Labels = Readonly<Record<string, string>>
export type Sample = readonly [labels: Labels, value: number]

function line(name: string, labels: Labels, value: number): string {
  const escaped = (text: string): string => text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')
  const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(text)}"`)
  return `${name}${pairs.length === 0 ? '' : `{${pairs.join(',')}}`} ${value}\n`
}

function heading(name: string, type: Metric['type'], help: string): string {
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`
}

export function family(name: string, type: 'counter' | 'gauge', help: string, samples: readonly Sample[]): string {
  return heading(name, type, help) + samples.map(([labels, value]) => line(name, labels, value)).join('')
}

/** The labels of each of a metric's cells, in order. */
export function cellLabels(metric: Metric): Labels[] {
  return Object.entries(metric.labels).reduce<Labels[]>(
    (all, [label, values]) => all.flatMap((before) => values.map((value) => ({ ...before, [label]: value }))),
    [{}],
  )
}

function histogram(name: string, labels: Labels, cells: readonly number[]): string {
  let count = 0
  let text = ''
  for (const [index, bound] of [...BUCKETS_MS.map((ms) => String(ms / 1000)), '+Inf'].entries()) {
    count += cells[index]
    text += line(`${name}_bucket`, { ...labels, le: bound }, count)
  }
  const sum = cells[BUCKETS_MS.length + 1] / 1000
  return count === 0 ? '' : text + line(`${name}_sum`, labels, sum) + line(`${name}_count`, labels, count)
}

/** A declared metric, given its cells for each route or server. Their many labelled series appear once they count. */
export function render(metric: Metric, owners: readonly (readonly [Labels, readonly number[]])[]): string {
  const { name, type, help } = metric
  if (type === 'histogram')
    return heading(name, type, help) + owners.map(([labels, cells]) => histogram(name, labels, cells)).join('')
  const labelled = cellLabels(metric)
  const showsZero = metric.scope === 'global' || metric.cells === 1
  const samples = owners.flatMap(([labels, cells]) =>
    cells.flatMap((value, cell): Sample[] =>
      value !== 0 || showsZero ? [[{ ...labels, ...labelled[cell] }, value]] : [],
    ),
  )
  return family(name, type, help, samples)
}
