import { once } from 'node:events'
import net from 'node:net'
import { afterTest, tempFolder } from './cleanup.ts'
import { freePort } from './origin.ts'
import { until } from './waiting.ts'

/** A real redis-server on a free loopback port. It keeps nothing on disk. */
export async function startRedis(args: string[] = [], port = freePort()) {
  const settings = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--dir', tempFolder()]
  const child = Bun.spawn(['redis-server', ...settings, ...args], { stdout: 'pipe' })
  const kill = () => {
    child.kill('SIGKILL')
    return child.exited
  }
  afterTest(kill)
  let output = ''
  child.stdout.pipeTo(
    new WritableStream({
      write(chunk) {
        output += Buffer.from(chunk)
      },
    }),
  )
  await until(() => output.includes('Ready to accept'))
  const url = `redis://127.0.0.1:${port}`
  const send = async (command: string, ...rest: any[]) => {
    const client = new Bun.RedisClient(url)
    return client.send(command, rest).finally(() => client.close())
  }
  return { url, port, child, kill, send }
}

/** A way to a loopback port that can be cut and mended. */
export async function startRelay(port: number) {
  const sockets = new Set<net.Socket>()
  let isCut = false
  const server = net.createServer({ noDelay: true }, (near) => {
    const far = isCut ? near.destroy() : net.connect({ port, host: '127.0.0.1', noDelay: true })
    for (const [from, to] of isCut
      ? []
      : [
          [near, far],
          [far, near],
        ]) {
      sockets.add(from)
      from
        .on('error', () => {})
        .on('close', () => to.destroy())
        .pipe(to)
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const cut = () => {
    isCut = true
    for (const socket of sockets) socket.destroy()
  }
  afterTest(() => {
    cut()
    server.close()
  })
  const mend = () => {
    isCut = false
  }
  return { url: `redis://127.0.0.1:${(server.address() as net.AddressInfo).port}`, cut, mend }
}
