/** Set by `scripts/build.ts`: the worker's name inside the executable. */
declare const BUNDLED_WORKER: string | undefined

/** The script that a worker thread runs. */
export const WORKER_URL: string =
  typeof BUNDLED_WORKER === 'string' ? BUNDLED_WORKER : new URL('./worker.ts', import.meta.url).href
