/** `bun run start`: the same as `weir start`. */
import { run } from './cli/run.ts'

await run(['start', ...process.argv.slice(2)])
