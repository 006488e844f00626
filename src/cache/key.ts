import type { KeyPlan } from '../dsl/plan.ts'
import { cookiePairs } from '../http/cookies.ts'
import type { HeaderLookup } from '../http/headers.ts'
import { decodeComponent } from '../http/paths.ts'

export function isNamed(name: string, patterns: readonly string[]): boolean {
  return patterns.some((pattern) => (pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern))
}

function parameterName(pair: string): string {
  const equals = pair.indexOf('=')
  return decodeComponent((equals < 0 ? pair : pair.slice(0, equals)).replaceAll('+', ' '))
}

/** The query, with its `?`, that the key holds and the origin is asked. Repeats of a name keep their order. */
export function keptQuery(search: string, plan: KeyPlan): string {
  if (plan.query === null && plan.ignoreQuery.length === 0) return search
  const kept = search
    .slice(1)
    .split('&')
    .map((pair) => ({ pair, name: parameterName(pair) }))
    .filter(
      ({ pair, name }) =>
        pair !== '' && !isNamed(name, plan.ignoreQuery) && (plan.query === null || isNamed(name, plan.query)),
    )
  if (plan.query !== null) kept.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
  return kept.length === 0 ? '' : `?${kept.map(({ pair }) => pair).join('&')}`
}

/** The first of `require` that the query lacks. */
export function missingParameter(search: string, plan: KeyPlan): string | undefined {
  const names = search.slice(1).split('&').map(parameterName)
  return plan.require.find((pattern) => !names.some((name) => isNamed(name, [pattern])))
}

/** A length goes before each value, so no two lists of values give one string, and absent differs from empty. */
export function delimited(value: string | null): string {
  return value === null ? '-' : `${value.length}:${value}`
}

/** The cookies that the key holds, as a `Cookie` header; null if there are none. */
export function keptCookies(sent: HeaderLookup, plan: KeyPlan): string | null {
  const pairs = cookiePairs(sent('cookie')).filter(([name]) => isNamed(name, plan.cookies))
  pairs.sort(([a], [b]) => (a < b ? -1 : Number(a > b)))
  return pairs.length === 0 ? null : pairs.map((pair) => pair.join('=')).join('; ')
}

/** The part of the key that headers and cookies make. `sent` gives headers as the origin gets them. */
export function keyExtra(sent: HeaderLookup, plan: KeyPlan): string {
  let extra = ''
  for (const name of plan.headers) extra += delimited(sent(name))
  return plan.cookies.length === 0 ? extra : extra + delimited(keptCookies(sent, plan))
}

/** Only differences that cannot change a header's meaning are taken out (RFC 9111 section 4.1). */
function normalised(name: string, value: string | null): string | null {
  if (value === null || name === 'cookie' || name === 'authorization' || name === 'user-agent' || value.includes('"'))
    return value
  const members = value.split(',').map((member) => member.trim())
  if (name !== 'accept-encoding' && name !== 'accept-language') return members.join(',')
  const plain = members.map((member) => member.replaceAll(' ', '').toLowerCase())
  return (name === 'accept-encoding' ? plain.sort() : plain).join(',')
}

/** A request's values for the names in `Vary`. */
export function variantOf(vary: readonly string[], sent: HeaderLookup): string {
  let variant = ''
  for (const name of vary) variant += delimited(name) + delimited(normalised(name, sent(name)))
  return variant
}
