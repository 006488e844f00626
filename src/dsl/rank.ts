import type { RoutePlan, Segment } from './plan.ts'

type Routed = Pick<RoutePlan, 'segments'>

const RANK = { static: 1, param: 2, rest: 3 } as const

/** A path that has ended ranks first, so `/api` beats `/api/*`. */
function rankOf(segment: Segment | undefined): number {
  return segment === undefined ? 0 : RANK[segment.kind]
}

/**
 * Orders routes by path alone, best first: from the left, a static segment beats a parameter, which beats `*`.
 * Paths of the same shape give 0, whatever their text, so a stable sort leaves them in file order.
 */
export function compareRoutes(a: Routed, b: Routed): number {
  const length = Math.max(a.segments.length, b.segments.length)
  for (let index = 0; index < length; index++) {
    const difference = rankOf(a.segments[index]) - rankOf(b.segments[index])
    if (difference !== 0) return difference
  }
  return 0
}

/** Whether some path matches both routes. */
export function overlap(a: Routed, b: Routed): boolean {
  for (let index = 0; ; index++) {
    const left: Segment | undefined = a.segments[index]
    const right: Segment | undefined = b.segments[index]
    if (left?.kind === 'rest' || right?.kind === 'rest') return true
    if (left === undefined || right === undefined) return left === right
    if (left.kind === 'static' && right.kind === 'static') {
      if (left.text !== right.text) return false
    } else if (isEmpty(left) || isEmpty(right)) {
      // A parameter never matches an empty segment.
      return false
    }
  }
}

function isEmpty(segment: Segment): boolean {
  return segment.kind === 'static' && segment.text === ''
}
