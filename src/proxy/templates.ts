import type { HeaderRules, Segment, Template, Variable } from '../dsl/plan.ts'
import { type HeaderList, withoutHeaders } from '../http/headers.ts'
import type { Exchange } from './exchange.ts'

/** A path parameter, as the client encoded it. */
export function parameter(path: string, segments: readonly Segment[], name: string): string {
  let start = 1
  for (const segment of segments) {
    if (segment.kind === 'rest') return path.slice(start)
    const slash = path.indexOf('/', start)
    const end = slash < 0 ? path.length : slash
    if (segment.kind === 'param' && segment.name === name) return path.slice(start, end)
    start = end + 1
  }
  return ''
}

/** None of these can hold a control character: they come from a normalised URL, or from Weir. */
function variable(exchange: Exchange, name: Variable): string {
  switch (name) {
    case 'client_ip':
      return exchange.clientIp
    case 'request_id':
      return exchange.requestId
    case 'query':
      return exchange.search.slice(1)
    default:
      return exchange[name]
  }
}

export function render(template: Template, exchange: Exchange, encode?: (value: string) => string): string {
  let text = ''
  for (const part of template) {
    if (typeof part === 'string') text += part
    else if ('variable' in part) text += variable(exchange, part.variable)
    else {
      const value = parameter(exchange.path, exchange.route?.plan.segments ?? [], part.param)
      text += encode === undefined ? value : encode(value)
    }
  }
  return text
}

export function applyRules(headers: HeaderList, rules: HeaderRules, exchange: Exchange): HeaderList {
  const kept = withoutHeaders(headers, [...rules.remove, ...rules.set.map(([name]) => name)])
  for (const [name, template] of [...rules.set, ...rules.add]) kept.push([name, render(template, exchange)])
  return kept
}
