/** The property tests, run long and with a new seed: `bun run fuzz [RUNS] [SEED]`. */
const [runs = '10000', seed = `${Date.now() % 2 ** 31}`] = process.argv.slice(2)
console.log(`To repeat this run: bun run fuzz ${runs} ${seed}`)
const env = { ...process.env, FUZZ_RUNS: runs, FUZZ_SEED: seed }
process.exit(
  await Bun.spawn([process.execPath, 'test', '.fuzz.', 'proxy/matching'], {
    env,
    stdio: ['ignore', 'inherit', 'inherit'],
  }).exited,
)
