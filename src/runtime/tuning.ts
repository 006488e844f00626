/**
 * Bun's allocator and collector are set for short programs: they hand freed memory back within 100 ms, only to fault it
 * in again, and they count the cache as heap, so the more cache there is, the more garbage they let pile up. These
 * settings cut the CPU time of a request by a fifth or more (`bun run bench`). They are read only as a process starts.
 */
const SETTINGS: Readonly<Record<string, string>> = {
  MIMALLOC_PURGE_DELAY: '5000',
  MIMALLOC_PURGE_HOLES: '0',
  BUN_JSC_useWarmUpMarkedBlocks: '0',
  /** Despite its name, the bytes that a thread allocates between two collections. */
  BUN_JSC_gcMaxHeapSize: '20000000',
}

/** Starts this process anew with those settings, under the same process id. One that is set already is left alone. */
export function restartTuned(): void {
  if (process.platform === 'win32' || Object.keys(SETTINGS).every((name) => name in process.env)) return
  const isExecutable = Bun.main.startsWith('/$bunfs/')
  const args = isExecutable ? process.argv.slice(2) : [...process.execArgv, ...process.argv.slice(1)]
  process.removeAllListeners('warning')
  process.execve?.(process.execPath, [process.execPath, ...args], { ...SETTINGS, ...process.env })
}
