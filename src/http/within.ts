/** Rejects with that error if the work is not done in time. The work itself goes on. */
export async function within<Value>(ms: number, work: Value | Promise<Value>, error: () => Error): Promise<Value> {
  const { promise, reject } = Promise.withResolvers<never>()
  const timer = setTimeout(() => reject(error()), ms)
  try {
    return await Promise.race([work, promise])
  } finally {
    clearTimeout(timer)
  }
}
