import { Refusal } from './refusal.ts'

export const KiB = 1024
export const MiB = 1024 * KiB
export const GiB = 1024 * MiB
const TiB = 1024 * GiB

const TIME_UNITS: readonly (readonly [number, ...string[]])[] = [
  [604_800_000, 'w', 'week', 'weeks'],
  [86_400_000, 'd', 'day', 'days'],
  [3_600_000, 'h', 'hr', 'hrs', 'hour', 'hours'],
  [60_000, 'm', 'min', 'mins', 'minute', 'minutes'],
  [1000, 's', 'sec', 'secs', 'second', 'seconds'],
  [1, 'ms', 'msec', 'millisecond', 'milliseconds'],
]
const MS_BY_UNIT = new Map(TIME_UNITS.flatMap(([ms, ...names]) => names.map((name) => [name, ms] as const)))

const NUMBER = '(\\d+(?:\\.\\d+)?|\\.\\d+)'
const DURATION_PART = new RegExp(`${NUMBER}\\s*([a-z]+)\\s*`, 'gy')
const SIZE = new RegExp(`^${NUMBER}\\s*(?:([kmgt])(ib|i|b)?|b|bytes?)?$`)
const INSTANT = /^(\d{4}-\d\d-\d\d)[t ]((?:[01]\d|2[0-3]):[0-5]\d):([0-5]\d|60)(\.\d+)?\s?(z|[+-]\d\d:?\d\d)$/i

/** Whole milliseconds. Units go from large to small, each at most once. */
export function parseDuration(written: string): number {
  const text = written.trim().toLowerCase()
  if (/^\d+(?:\.\d+)?$/.test(text)) throw new Refusal('has no unit', 'add one, as in `30s` or `250ms`')
  let total = 0
  let consumed = 0
  let previousUnit = Number.POSITIVE_INFINITY
  for (const [part, amount, name] of text.matchAll(DURATION_PART)) {
    const unit = MS_BY_UNIT.get(name)
    if (unit === undefined || unit >= previousUnit) break
    total += Number(amount) * unit
    consumed += part.length
    previousUnit = unit
  }
  if (consumed === 0 || consumed < text.length || !Number.isFinite(total)) {
    throw new Refusal('is not a duration', 'write it like `250ms`, `2s`, `1.5m`, `1h30m` or `7d`')
  }
  if (total > 0 && total < 1) throw new Refusal('is shorter than a millisecond')
  return Math.round(total)
}

/** Whole bytes. `MB` is decimal; `MiB`, `Mi` and nginx's `M` are binary. */
export function parseSize(written: string): number {
  const [, amount, prefix, suffix] = SIZE.exec(written.trim().toLowerCase()) ?? []
  const bytes = Number(amount) * (prefix ? (suffix === 'b' ? 1000 : 1024) ** ('kmgt'.indexOf(prefix) + 1) : 1)
  if (!Number.isFinite(bytes) || (!prefix && !Number.isInteger(bytes))) {
    throw new Refusal('is not a size', 'write it like `512KiB`, `64MB` or `1GiB`')
  }
  return Math.round(bytes)
}

export function formatSize(bytes: number): string {
  const [name, unit] = Object.entries({ TiB, GiB, MiB, KiB }).find(([, size]) => bytes % size === 0) ?? ['B', 1]
  return `${bytes / unit}${name}`
}

/** An RFC 3339 instant, as milliseconds since 1970. */
export function parseInstant(text: string): number {
  const [, date, minute, second, fraction = '', zone = ''] = INSTANT.exec(text) ?? []
  const ms = date ? Date.parse(`${date}T${minute}:00${zone.toUpperCase().replace(/:?(\d\d)$/, ':$1')}`) : Number.NaN
  // Date.parse would take 30 February for a day in March.
  if (Number.isNaN(ms) || !new Date(date).toJSON()?.startsWith(date)) {
    throw new Refusal('is not an RFC 3339 instant', 'write it like `2030-01-31T12:00:00Z`, with its time zone')
  }
  return ms + Math.round(Number(second + fraction) * 1000)
}
