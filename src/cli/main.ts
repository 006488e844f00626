#!/usr/bin/env bun
import { restartTuned } from '../runtime/tuning.ts'

if (process.argv.includes('start')) restartTuned()
const { run } = await import('./run.ts')
await run(process.argv.slice(2))
