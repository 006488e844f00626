/** A config's way to a plan: bytes -> text -> plain values -> the schema's checks -> the checks across keys. */

import { dirname, resolve } from 'node:path'
import { compilePlan } from './compile/plan'
import { type Finding, Place, type Reading } from './place'
import type { Plan } from './plan'
import type { Problem } from './problem'
import { redactConfig } from './redact'
import { type Source, toProblems, unplaced } from './report'
import { type Config, configSchema } from './schema/config'
import { SPEC } from './schema/field'
import { parseSource } from './source/document'
import { decode } from './source/encoding'
import { readBytes } from './source/files'
import { Refusal } from './values/refusal'
import { formatSize, MiB } from './values/units'
import type { Environment } from './values/variables'

export type { Config, RouteConfig } from './schema/config'
export type { Environment } from './values/variables'

export type Compiled =
  | { readonly ok: true; readonly plan: Plan; readonly warnings: Problem[] }
  | { readonly ok: false; readonly errors: Problem[]; readonly warnings: Problem[] }

export const MAX_CONFIG_BYTES = 8 * MiB

export function loadConfig(file: string, env: Environment = process.env): Compiled {
  let bytes: Buffer
  try {
    bytes = readBytes(file, MAX_CONFIG_BYTES)
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    return refuseFile(file, `the config ${error.predicate}`)
  }
  const { text, guessedLine } = decode(bytes)
  return compileSource(text, file, env, guessedLine)
}

/** `file` names the text in messages, and paths in it are relative to that file. */
export function compileText(text: string, options: { file: string; env?: Environment }): Compiled {
  if (Buffer.byteLength(text) > MAX_CONFIG_BYTES) {
    return refuseFile(options.file, `the config is larger than ${formatSize(MAX_CONFIG_BYTES)}`)
  }
  return compileSource(text, options.file, options.env ?? process.env, null)
}

/** Problems have a key path and no position. Paths are relative to `directory`, or else the working directory. */
export function compileObject(config: Config, options: { directory?: string; env?: Environment } = {}): Compiled {
  return compile(config, null, resolve(options.directory ?? '.'), options.env ?? process.env, [])
}

function refuseFile(file: string, message: string): Compiled {
  return { ok: false, errors: [unplaced('error', file, message)], warnings: [] }
}

function compileSource(text: string, file: string, env: Environment, guessedLine: number | null): Compiled {
  const { value, source, findings } = parseSource(text, file)
  if (guessedLine !== null) {
    const target = source.text.split('\n', guessedLine).reduce((offset, line) => offset + line.length + 1, 0)
    const message = 'this line is not UTF-8, and was read as Windows-1252'
    findings.push({ severity: 'warning', message, hint: 'save the file as UTF-8', path: [], target })
  }
  if (value === undefined) return conclude(null, findings, source, [])
  return compile(value, source, dirname(resolve(file)), env, findings)
}

function compile(
  config: unknown,
  source: Source | null,
  directory: string,
  env: Environment,
  findings: Finding[],
): Compiled {
  const reading: Reading = { env, directory, findings, secrets: new Set(), files: new Map() }
  const root = new Place(reading)
  const settings = root.attempt(() => configSchema[SPEC].read(config, root))
  const secrets = [...reading.secrets].sort()
  const parts = settings && compilePlan(settings, root, secrets)
  const sound = parts !== undefined && findings.every((finding) => finding.severity !== 'error')
  const plan = sound ? freeze({ ...parts, secrets, masked: redactConfig(config as object, env, secrets) }) : null
  return conclude(plan, findings, source, secrets)
}

function conclude(plan: Plan | null, findings: Finding[], source: Source | null, secrets: string[]): Compiled {
  const { error = [], warning = [] } = Object.groupBy(findings, (finding) => finding.severity)
  const warnings = toProblems(warning, source, secrets)
  return plan ? { ok: true, plan, warnings } : { ok: false, errors: toProblems(error, source, secrets), warnings }
}

function freeze<T>(value: T): T {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value
  for (const item of Object.values(value)) freeze(item)
  return Object.freeze(value)
}
