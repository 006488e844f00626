/**
 * YAML text -> plain values, with a side table of where each entry was written.
 *
 * An alias shares its anchor's value and is charged its full size, so an alias explosion is refused before anything
 * expands it. A scalar becomes a number or a boolean only when that loses nothing: `1.10` and `007` stay text.
 */

import { type Alias, isAlias, isMap, isScalar, isSeq, type ParsedNode, parseAllDocuments, type YAMLMap } from 'yaml'
import { isCredentialName } from '../mask.ts'
import type { Finding, Key } from '../place.ts'
import { quote } from '../redact.ts'
import type { Source } from '../report.ts'
import { MiB } from '../values/units.ts'
import { errorAt, explainSyntax } from './syntax.ts'
import { normalizeWhitespace } from './whitespace.ts'

export const MAX_DEPTH = 32
export const MAX_VALUES = 1_000_000
export const MAX_EXPANDED_BYTES = 64 * MiB

// YAML ends a value at a brace inside `{ }` or `[ ]`. These two noncharacters stand in for the braces of
// `${NAME}` while it parses; they have the same length, so offsets hold.
const VARIABLE = /\$\{(\w+(?::-[^{}\n]*)?)\}/g
const STAND_INS = /[\uFDD0\uFDD1]/g

type Offsets = Map<Key, { readonly key: number; readonly value: number }>

export interface Parsed {
  /** Undefined when the text is too broken for its keys to be checked. */
  readonly value: unknown
  readonly source: Source
  readonly findings: Finding[]
}

export function parseSource(written: string, file: string): Parsed {
  const text = normalizeWhitespace(written)
  const converter = new Converter()
  const value = converter.document(text)
  const source: Source = { file, text, offsetOf: (path, target) => converter.offsetOf(value, path, target) }
  return { value, source, findings: converter.findings }
}

class Converter {
  findings: Finding[] = []
  private readonly offsets = new Map<unknown, Offsets>()
  private readonly anchors = new Map<string, { value: unknown; values: number; bytes: number }>()
  private start = 0
  private values = 0
  private bytes = 0
  private broken = false

  document(text: string): unknown {
    const options = { schema: 'failsafe', uniqueKeys: false, prettyErrors: false, logLevel: 'silent' } as const
    const documents = [...parseAllDocuments(text.replace(VARIABLE, '$\uFDD0$1\uFDD1'), options)]
    const errors = documents.flatMap((document) => document.errors)
    this.findings = explainSyntax(errors, text)
    if (errors.length > 0) return undefined
    const [root, second] = documents
      .map((document) => document.contents)
      .filter((node) => node !== null && !(isScalar(node) && node.value === ''))
    if (!root) return this.fail(0, 'the config is empty', 'it needs at least `routes`; `weir init` writes an example')
    if (second) return this.fail(second.range[0], 'a second YAML document starts here', 'remove the `---` above it')
    this.start = root.range[0]
    const value = this.convert(root, 0, '')
    return this.broken ? undefined : value
  }

  /** Falls back to the nearest entry above `path` that the text has. */
  offsetOf(root: unknown, path: readonly Key[], target: 'key' | 'value'): number {
    let container = root
    let offset = this.start
    for (const [index, key] of path.entries()) {
      const entry = this.offsets.get(container)?.get(key)
      if (entry === undefined) break
      container = (container as Record<Key, unknown>)[key]
      const isLeaf = index === path.length - 1 && typeof container !== 'object'
      offset = isLeaf && target === 'value' ? entry.value : entry.key
    }
    return offset
  }

  private fail(offset: number, message: string, hint: string | null): undefined {
    this.findings.push(errorAt(offset, message, hint))
    this.broken = true
  }

  private get spent(): boolean {
    return this.values > MAX_VALUES || this.bytes > MAX_EXPANDED_BYTES
  }

  private charge(node: ParsedNode, values: number, bytes: number): void {
    if (this.spent) return
    this.values += values
    this.bytes += bytes
    if (!this.spent) return
    const hint = `the limit is ${MAX_VALUES.toLocaleString('en')} values and ${MAX_EXPANDED_BYTES / MiB}MiB of text`
    this.fail(node.range[0], 'the config is too large once its aliases are expanded', hint)
  }

  private convert(node: ParsedNode | null, depth: number, under: string): unknown {
    if (node === null || this.spent) return null
    if (depth > MAX_DEPTH) return this.fail(node.range[0], 'the config is nested too deeply', null)
    if (isAlias(node)) return this.resolve(node, under)
    if (node.tag !== undefined && !/^tag:yaml\.org,2002:(?:str|int|float|bool|null|map|seq)$/.test(node.tag)) {
      return this.fail(node.range[0], 'YAML tags are not supported', 'put a value that starts with `!` in quotes')
    }
    const { values, bytes } = this
    this.charge(node, 1, isScalar(node) ? node.source.length : 0)
    let value: unknown
    if (isMap(node)) {
      value = this.map(node, depth)
    } else if (isSeq(node)) {
      const items = node.items as ParsedNode[]
      value = items.map((item) => this.convert(item, depth + 1, under))
      this.offsets.set(value, new Map(items.map(({ range }, index) => [index, { key: range[0], value: range[0] }])))
    } else {
      value = scalarValue(String(node.value), node.type === 'PLAIN' && !node.tag?.endsWith(':str'))
    }
    if (node.anchor) this.anchors.set(node.anchor, { value, values: this.values - values, bytes: this.bytes - bytes })
    return value
  }

  private resolve(alias: Alias.Parsed, under: string): unknown {
    const anchor = this.anchors.get(alias.source)
    if (anchor !== undefined) {
      this.charge(alias, anchor.values, anchor.bytes)
      return anchor.value
    }
    const isText = /^\W/.test(alias.source)
    if (isCredentialName(under)) return this.fail(alias.range[0], 'a value that starts with `*` needs quotes', null)
    return this.fail(
      alias.range[0],
      `${quote(`*${alias.source}`)} ${isText ? 'needs quotes' : 'names no anchor that is complete above it'}`,
      isText ? `YAML reads a leading \`*\` as an alias, so write ${quote(`"*${alias.source}"`)}` : null,
    )
  }

  private map(node: YAMLMap.Parsed, depth: number): Record<string, unknown> {
    const map: Record<string, unknown> = Object.create(null)
    const offsets: Offsets = new Map()
    const bases: unknown[] = []
    for (const pair of node.items) {
      const offset = pair.key.range[0]
      const name = this.convert(pair.key, depth + 1, '')
      if (this.spent || name === undefined) continue
      if (typeof name === 'object' && name !== null) {
        this.fail(offset, 'a key must be plain text', 'put a value that holds braces in quotes')
        continue
      }
      const key = String(name ?? '').trim()
      const value = this.convert(pair.value, depth + 1, key)
      if (key === '<<') {
        const merged = [value].flat()
        for (const base of merged) bases.push(base)
        if (!this.broken && merged.some((base) => Array.isArray(base) || !this.offsets.has(base))) {
          this.fail(offset, '`<<` takes a map or a list of maps', 'write `<<: *name`')
        }
      } else if (offsets.has(key)) {
        this.findings.push(errorAt(offset, `duplicate key ${quote(key)}`, 'a key may appear once in a map'))
      } else {
        map[key] = value
        offsets.set(key, { key: offset, value: pair.value?.range[0] ?? offset })
      }
    }
    // A map's own keys win over merged ones, and earlier merges over later.
    for (const base of this.broken ? [] : bases) {
      for (const [key, entry] of this.offsets.get(base) ?? []) {
        if (offsets.has(key)) continue
        map[key] = (base as Record<Key, unknown>)[key]
        offsets.set(key, entry)
      }
    }
    this.offsets.set(map, offsets)
    return map
  }
}

function scalarValue(text: string, plain: boolean): unknown {
  if (plain) {
    if (/^(?:|~|null|Null|NULL)$/.test(text)) return null
    if (text === 'true' || text === 'false') return text === 'true'
    if (/^-?\d/.test(text) && String(Number(text)) === text) return Number(text)
  }
  return text.replace(STAND_INS, (mark) => (mark === '\uFDD0' ? '{' : '}'))
}
