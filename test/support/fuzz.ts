/** Settings for fast-check. `bun run fuzz` raises the runs and picks another seed. */
export const FUZZ = { numRuns: Number(process.env.FUZZ_RUNS ?? 200), seed: Number(process.env.FUZZ_SEED ?? 20261221) }
