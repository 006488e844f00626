/** The script that a worker thread runs. */
export const WORKER_URL: string = new URL('./worker.ts', import.meta.url).href
