import { join } from 'node:path'
import { BODIES } from './nginx.ts'
import { LOAD_CORE, type Server } from './processes.ts'

export interface Load {
  /** `each` goes through the URLs in turn, and `new` never repeats one. */
  pick: 'one' | 'uniform' | 'zipf' | 'each' | 'new'
  kibibytes: number
  urls?: number
  hosts?: number
  /** No two hosts have a path in common. */
  ownPaths?: boolean
  connections?: number
}

const BROWSER = {
  'User-Agent': 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  Accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8',
  'Accept-Encoding': 'gzip, deflate, br, zstd',
  'Accept-Language': 'en-GB,en;q=0.9',
  Referer: 'https://site.test/index.html',
  'Sec-Fetch-Dest': 'document',
  'Sec-Fetch-Mode': 'navigate',
  'Sec-Fetch-Site': 'same-origin',
}
let runs = 0

/** One run of wrk. It throws unless every status was good, the bytes add up, and a sample body is exact. */
export async function runLoad(server: Server, load: Load, seconds: number) {
  const { pick, kibibytes, urls = 1, hosts = 1, connections = 64 } = load
  const headers = Object.entries(BROWSER).flatMap(([name, value]) => ['-H', `${name}: ${value}`])
  const options = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--timeout',
    '10s',
    '-s',
    join(import.meta.dir, 'load.lua'),
  ]
  const args = [pick, `/k${kibibytes}/`, urls, hosts, ++runs, load.ownPaths].map(String)
  const cpuBefore = server.cpuSeconds()
  const { stdout } = Bun.spawn([
    'taskset',
    '-c',
    `${LOAD_CORE}`,
    'wrk',
    ...options,
    ...headers,
    server.url,
    '--',
    ...args,
  ])
  const result = JSON.parse((await stdout.text()).trim().split('\n').at(-1)!)
  const cpuSeconds = server.cpuSeconds() - cpuBefore

  const sample = await fetch(`${server.url}/r0/k${kibibytes}/0`, {
    headers: { ...BROWSER, Host: 'site0.test' },
    proxy: false,
  })
  const headBytes = result.bytes / result.requests - kibibytes * 1024
  if (
    result.failed > 0 ||
    !(headBytes > 0 && headBytes < 1024 + kibibytes * 16) ||
    !BODIES[kibibytes].equals(await sample.bytes())
  )
    throw new Error(`wrong answers from ${server.url}: ${JSON.stringify(result)} ${server.log().slice(-500)}`)
  return {
    requests: result.requests as number,
    perCpuSecond: result.requests / cpuSeconds,
    perSecond: result.requests / result.seconds,
    p99Ms: result.p99Ms as number,
  }
}
