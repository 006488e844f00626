/** `bun run start`: the same as `weir start`. */
import { restartTuned } from './runtime/tuning.ts'

restartTuned()
const { run } = await import('./cli/run.ts')
await run(['start', ...process.argv.slice(2)])
