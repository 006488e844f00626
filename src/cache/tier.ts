import type { HeaderLookup } from '../http/headers.ts'
import type { EntryInfo, Key } from './store/types.ts'

export interface SharedEntry {
  readonly info: EntryInfo
  readonly body: Uint8Array
}

/** The right to fetch a key for the whole fleet. Exactly one of these is called, once. */
export interface Lease {
  /** The body is copied before this returns. */
  publish(info: EntryInfo, body: readonly Uint8Array[]): void
  /** Nothing will be stored; nodes that wait should fetch for themselves. */
  release(): void
}

/** A cache behind the local one, shared between nodes. */
export interface Tier {
  /**
   * A fresh entry for this request that was born after `newerThan`; or a lease; or null, and the caller fetches
   * alone. It waits for another node's fetch for at most `limitMs`, and never rejects.
   */
  seek(key: Key, sent: HeaderLookup, newerThan: number, limitMs: number): Promise<SharedEntry | Lease | null>
}
