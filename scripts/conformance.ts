/** Scores a plain cached route with a runner of http-cache-tests: `bun scripts/conformance.ts RUNNER`. */
import { compileObject } from '../src/dsl/load.ts'
import { formatProblems } from '../src/dsl/problem.ts'
import { claimPort } from '../src/runtime/ports.ts'
import { Supervisor } from '../src/runtime/supervisor.ts'

const LEAST = { required: 135, optimal: 70 }
const LIMIT_MS = 600_000

const originPort = claimPort('127.0.0.1', 0)
const compiled = compileObject({
  listen: '127.0.0.1:0',
  admin: false,
  log: { level: 'error' },
  routes: [{ forward: `http://127.0.0.1:${originPort}`, cache: true }],
})
if (!compiled.ok) throw new Error(formatProblems(compiled.errors))
const supervisor = await Supervisor.start(compiled.plan, { read: () => compiled })
const url = `http://127.0.0.1:${supervisor.plan.listeners[0].port}`
const report = await Bun.spawn(['node', process.argv[2], url, `${originPort}`], { timeout: LIMIT_MS }).stdout.text()
await supervisor.stop(0)
console.log(report.trimEnd())
const [, required, optimal] = /required (\d+)\/\d+ optimal (\d+)\//.exec(report) ?? []
process.exit(Number(required) >= LEAST.required && Number(optimal) >= LEAST.optimal ? 0 : 1)
