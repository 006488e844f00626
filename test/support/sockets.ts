import { afterTest } from './cleanup.ts'
import { until } from './waiting.ts'

/** An origin that echoes WebSocket messages, and on `/events` sends an event every 20 ms. */
export function startLiveOrigin(options: any = {}) {
  const closes: [number, string][] = []
  const sockets = new Set<any>()
  const server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    ...options,
    fetch(request, self) {
      const { pathname } = new URL(request.url)
      if (pathname === '/refused') return new Response('members only', { status: 403 })
      if (pathname === '/events') return new Response(events, { headers: { 'content-type': 'text/event-stream' } })
      const protocol = request.headers.get('sec-websocket-protocol')?.split(', ').at(-1)
      const headers = { 'set-cookie': 'seen=1', ...(protocol && { 'sec-websocket-protocol': protocol }) }
      if (self.upgrade(request, { headers, data: request.headers.get('cookie') })) return undefined
      return new Response('<title>page</title>', {
        headers: { 'cache-control': 'max-age=60', 'content-type': 'text/html' },
      })
    },
    websocket: {
      backpressureLimit: 2 ** 30,
      open: (socket: any) => void sockets.add(socket),
      message(socket: any, message: any) {
        if (message === 'close') socket.close(4001, 'asked to')
        else socket.send(message === 'cookie' ? socket.data : message)
      },
      close: (_: any, code: number, reason: string) => void closes.push([code, reason]),
    },
  })
  const stop = () => void server.stop(true)
  afterTest(stop)
  return { url: server.url.origin, closes, sockets, stop }
}

async function* events() {
  for (let count = 0; count < 5000; count++) {
    yield `data: ${count}\n\n`
    await Bun.sleep(20)
  }
}

export async function openSocket(url: string, options: any = {}) {
  const socket = new WebSocket(url.replace('http', 'ws'), options)
  const received: any[] = []
  const closed = new Promise<[number, string]>((resolve) =>
    socket.addEventListener('close', ({ code, reason }) => resolve([code, reason])),
  )
  socket.onmessage = ({ data }) => received.push(data)
  afterTest(() => socket.terminate())
  await until(() => socket.readyState !== WebSocket.CONNECTING)
  const echo = async (message: any) => {
    socket.send(message)
    await until(() => received.length > 0)
    return received.shift()
  }
  return { socket, echo, closed }
}
