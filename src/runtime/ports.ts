import { hostAndPort } from '../http/addresses.ts'
import { messageOf } from '../http/failure.ts'

export function listenError(host: string | null, port: number, error: unknown): Error {
  const { code } = error as NodeJS.ErrnoException
  const known: Record<string, string> = {
    EADDRINUSE: 'the port is in use',
    EACCES: 'permission denied (ports below 1024 need CAP_NET_BIND_SERVICE)',
    EADDRNOTAVAIL: 'this machine has no such address',
  }
  return new Error(
    `cannot listen on ${host === null ? `port ${port}` : hostAndPort(host, port)}: ${known[code ?? ''] ?? messageOf(error)}`,
  )
}

/**
 * Workers share a port through `reusePort`, which would let a second Weir join them in silence. A plain bind fails if
 * anyone has the port. It also turns port 0 into the one port that all workers take.
 */
export function claimPort(host: string | null, port: number): number {
  try {
    const probe = Bun.listen({ hostname: host ?? '0.0.0.0', port, exclusive: true, socket: { data() {} } })
    const taken = probe.port
    probe.stop(true)
    return taken
  } catch (error) {
    throw listenError(host, port, error)
  }
}
