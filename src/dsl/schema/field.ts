/**
 * The parts that the config's schema is built from.
 *
 * A field is a TypeBox schema, so it is JSON Schema and has a static type. Under a symbol, which JSON leaves out, it
 * also carries its reader and its entry in the reference. A reader reports what it can and goes on, so that one pass
 * finds every error; it throws a `Refusal` when it has no value to give.
 */

import { type TSchema, Type } from '@sinclair/typebox'
import { type Located, MIN_SECRET_LENGTH, type Place } from '../place.ts'
import { Refusal } from '../values/refusal.ts'
import { alternatives } from '../values/suggest.ts'
import { expandVariables } from '../values/variables.ts'

export const SPEC = Symbol('spec')
export const MAX_VALUE_LENGTH = 8192

export type Shape = 'scalar' | 'list' | 'map'

export interface Spec<Out> {
  /** What to write, in a few words: "duration", "list of URLs". */
  readonly label: string
  readonly limit?: string
  readonly shapes: readonly Shape[]
  /** The keys of the map that this field is or holds, and the step from this field's path to theirs. */
  readonly keys?: { readonly step: string; readonly fields: Readonly<Record<string, Field>> }
  read(value: unknown, at: Place): Out
}

/** `In` is what a user writes, and `Out` what the compiler gets. */
export interface Field<In = unknown, Out = unknown> extends TSchema {
  static: In
  readonly [SPEC]: Spec<Out>
}

export type Input<F extends Field> = F['static']
export type Output<F extends Field> = ReturnType<F[typeof SPEC]['read']>

export function field<In, Out>(schema: TSchema, spec: Spec<Out>): Field<In, Out> {
  return { ...schema, [SPEC]: spec } as Field<In, Out>
}

export function shapeOf(value: unknown): Shape | null {
  if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean') return 'scalar'
  if (Array.isArray(value)) return 'list'
  if (typeof value !== 'object' || value === null) return null
  return [null, Object.prototype].includes(Object.getPrototypeOf(value)) ? 'map' : null
}

export function wrongShape(value: unknown, at: Place, expected: string): Refusal {
  const shape = shapeOf(value)
  let found = shape === 'scalar' ? 'a single value' : `a ${shape}`
  if (shape === null) found = value === null || value === undefined ? 'nothing' : `a JavaScript ${typeof value}`
  const looksLikeTemplate = shape === 'map' && Object.values(value as object).every((item) => item === null)
  at.error(`expected ${expected}, found ${found}`, looksLikeTemplate ? 'put a value that holds braces in quotes' : null)
  return new Refusal(null)
}

/** A scalar's text with its variables filled in. Their values are noted as secrets. */
export function textOf(value: unknown, at: Place, protect: (text: string) => string = String): string {
  at.written = String(value)
  return expandVariables(at.written, at.reading.env, (text) => {
    if (text.trim().length >= MIN_SECRET_LENGTH) {
      at.reading.secrets.add(text.trim())
      at.holdsSecret = true
    }
    return protect(text)
  })
}

export interface ScalarOptions {
  readonly limit?: string
  /** What an editor should accept. By default, any scalar. */
  readonly schema?: TSchema
  readonly maxLength?: number
  readonly keepSpaces?: boolean
  /** Applied to text from the environment, so that the parser finds no syntax in it. */
  readonly protect?: (text: string) => string
}

export function scalar<Out, In = string>(
  label: string,
  parse: (text: string, at: Place) => Out,
  options: ScalarOptions = {},
): Field<In, Out> {
  const { limit, maxLength = MAX_VALUE_LENGTH } = options
  return field(options.schema ?? Type.Union([Type.String(), Type.Number(), Type.Boolean()]), {
    label,
    limit,
    shapes: ['scalar'],
    read(value, at) {
      if (shapeOf(value) !== 'scalar') throw wrongShape(value, at, `a single value (${label})`)
      const text = textOf(value, at, options.protect)
      if (text.length > maxLength) throw new Refusal(`is longer than ${maxLength.toLocaleString('en')} characters`)
      return parse(options.keepSpaces ? text : text.trim(), at)
    },
  })
}

/** The same field, with one more step after it is read. */
export function convert<F extends Field, Out>(
  inner: F,
  step: (value: Output<F>, at: Place) => Out,
): Field<Input<F>, Out> {
  const spec = inner[SPEC]
  return field(inner, { ...spec, read: (value, at) => step(spec.read(value, at) as Output<F>, at) })
}

export function located<F extends Field>(inner: F): Field<Input<F>, Located<Output<F>>> {
  return convert(inner, (value, at) => ({ value, at }))
}

/** Reads with the first of `forms` that takes the value's shape. */
export function either<const F extends readonly Field[]>(...forms: F): Field<Input<F[number]>, Output<F[number]>> {
  const specs = forms.map((form) => form[SPEC])
  const label = alternatives(specs.map((spec) => spec.label))
  return field(Type.Union([...forms]), {
    label,
    limit: specs.find((spec) => spec.limit !== undefined)?.limit,
    shapes: specs.flatMap((spec) => spec.shapes),
    keys: specs.find((spec) => spec.keys !== undefined)?.keys,
    read(value, at) {
      const spec = specs.find((form) => form.shapes.some((shape) => shape === shapeOf(value)))
      if (spec === undefined) throw wrongShape(value, at, label)
      return spec.read(value, at) as Output<F[number]>
    },
  })
}
