import { mask } from '../mask.ts'
import type { Place } from '../place.ts'
import { withoutDefaults } from '../values/variables.ts'
import { digest } from './digest.ts'
import type { Draft } from './draft.ts'

export class UniqueNames {
  private readonly taken = new Set<string>()
  private readonly counts = new Map<string, number>()

  has(name: string): boolean {
    return this.taken.has(name)
  }

  /** `wanted`, or else `wanted~2`, `wanted~3` and so on. */
  claim(wanted: string): string {
    let name = wanted
    let count = this.counts.get(wanted) ?? 1
    while (this.taken.has(name)) name = `${wanted}~${++count}`
    this.counts.set(wanted, count)
    this.taken.add(name)
    return name
  }
}

/** Routes that share a domain and path are told apart by what else they match, so their order does not matter. */
export function nameRoutes(drafts: readonly Draft[], secrets: readonly string[]): string[] {
  const names = new UniqueNames()
  for (const { name } of drafts.map((draft) => draft.own)) {
    if (name === undefined) continue
    if (names.has(name.value)) name.at.error(`another route is named ${name.at.shown}`, 'give each its own name')
    names.claim(name.value)
  }
  const bases = drafts.map((draft) => (draft.own.name ? '' : mask(baseName(draft), secrets)))
  const sharers = Map.groupBy(bases, (base) => base)
  return drafts.map(({ own, match }, index) => {
    if (own.name) return own.name.value
    const base = bases[index]
    const rest = [match.methods, match.when, match.unless, match.domains.length > 1 ? match.domains : null]
    const isAlone = sharers.get(base)?.length === 1 || rest.every((part) => part === null)
    return names.claim(isAlone ? base : `${base}~${digest(rest).slice(0, 4)}`)
  })
}

function baseName({ options, match }: Draft): string {
  const domain = match.domains.length > 0 ? options.domain?.[0] : undefined
  return (domain ? nameable(domain.value, domain.at) : '') + nameable(match.path, options.path.at)
}

function nameable(value: string, at: Place): string {
  return at.holdsSecret ? withoutDefaults(at.written.trim()) : value
}
