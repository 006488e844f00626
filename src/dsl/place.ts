import { isCredentialName } from './mask.ts'
import { quote } from './redact.ts'
import { Refusal } from './values/refusal.ts'
import type { Environment } from './values/variables.ts'

export type Key = string | number

/** A problem before it has been given its line and had its secrets hidden. */
export interface Finding {
  readonly severity: 'error' | 'warning'
  readonly message: string
  readonly hint: string | null
  readonly path: readonly Key[]
  /** An offset into the text, or the part of the entry at `path` to point at. */
  readonly target: number | 'key' | 'value'
}

/** A shorter value, such as a port, would match all over the logs if it were masked there. */
export const MIN_SECRET_LENGTH = 6

/** What one pass over a config needs and gathers. */
export interface Reading {
  readonly env: Environment
  readonly directory: string
  readonly findings: Finding[]
  readonly secrets: Set<string>
  /** Text by absolute path, so that a file which many routes name is read once. */
  readonly files: Map<string, string>
}

/** A value, with its place for the checks that come after the schema's. */
export interface Located<T> {
  readonly value: T
  readonly at: Place
}

/** One entry of the config, against which problems are reported. */
export class Place {
  /** A scalar's text before variables were filled in. */
  written = ''
  /** Whether a variable put a secret into the scalar. */
  holdsSecret = false
  /** Keys under this one that were written but refused. A check that would only echo that error stays quiet. */
  private refusedKeys: Set<Key> | null = null

  constructor(
    readonly reading: Reading,
    private readonly parent: Place | null = null,
    readonly key: Key = '',
  ) {}

  get path(): Key[] {
    return this.parent === null ? [] : [...this.parent.path, this.key]
  }

  get inDefaults(): boolean {
    return this.path[0] === 'defaults'
  }

  get isCredential(): boolean {
    return typeof this.key === 'string' ? isCredentialName(this.key) : (this.parent?.isCredential ?? false)
  }

  /** The scalar as a message may name it. */
  get shown(): string {
    if (this.isCredential || this.written.trim() === '') return 'the value'
    return this.written.includes('${') ? `the value of ${quote(this.written)}` : quote(this.written)
  }

  child(key: Key): Place {
    return new Place(this.reading, this, key)
  }

  error(message: string, hint: string | null = null, target: 'key' | 'value' = 'value'): void {
    this.reading.findings.push({ severity: 'error', message, hint, path: this.path, target })
  }

  warn(message: string, hint: string | null = null): void {
    this.reading.findings.push({ severity: 'warning', message, hint, path: this.path, target: 'value' })
  }

  /** Reports that `key`, under this place, would do nothing. */
  needless(key: string, circumstance: string, hint = 'remove it'): void {
    this.child(key).error(`\`${key}\` has no effect ${circumstance}`, hint, 'key')
  }

  markRefused(key: Key): void {
    this.refusedKeys ??= new Set()
    this.refusedKeys.add(key)
  }

  refused(key: Key): boolean {
    return this.refusedKeys?.has(key) ?? false
  }

  /** Runs `read`, and reports a refusal here. */
  attempt<T>(read: () => T | undefined): T | undefined {
    try {
      return read()
    } catch (error) {
      if (!(error instanceof Refusal)) throw error
      if (error.predicate !== null) this.error(`${this.shown} ${error.predicate}`, error.hint)
      this.parent?.markRefused(this.key)
      return undefined
    }
  }
}
