import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'

const MAX_WORKERS = 64

function read(file: string): string {
  try {
    return readFileSync(file, 'utf8').trim()
  } catch {
    return ''
  }
}

/** The CPUs that this process may use: its affinity, and the quota of its cgroup or of any above it. */
export function usableCores(
  readFile: (file: string) => string = read,
  affinity: number = availableParallelism(),
): number {
  const quotas = [
    `${readFile('/sys/fs/cgroup/cpu/cpu.cfs_quota_us')} ${readFile('/sys/fs/cgroup/cpu/cpu.cfs_period_us')}`,
  ]
  const group = (/^0::(.*)$/m.exec(readFile('/proc/self/cgroup'))?.[1] ?? '').split('/').filter((part) => part !== '')
  for (let depth = 0; depth <= group.length; depth++)
    quotas.push(readFile(['/sys/fs/cgroup', ...group.slice(0, depth), 'cpu.max'].join('/')))
  const cores = quotas.map((text) => text.split(' ').map(Number)).map(([quota, period]) => Math.ceil(quota / period))
  return Math.min(MAX_WORKERS, affinity, ...cores.filter((count) => count > 0))
}
