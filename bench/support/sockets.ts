/** Bare client connections, for benchmarks that hold many or read slowly. */
export async function openConnection(
  port: number,
  path: string,
  onData: (bytes: Buffer, socket: Bun.Socket) => void = () => {},
) {
  const first = Promise.withResolvers<string>()
  let isFirst = true
  const socket = await Bun.connect({
    hostname: '127.0.0.1',
    port,
    socket: {
      data(self, bytes) {
        if (isFirst) first.resolve(bytes.toString('latin1', 9, 12))
        isFirst = false
        onData(bytes, self)
      },
      close: () => first.resolve('closed'),
    },
  })
  socket.write(`GET ${path} HTTP/1.1\r\nHost: site.test\r\n\r\n`)
  return { socket, status: first.promise }
}

/** Opens them a hundred at a time, and throws unless each is answered with 200. */
export async function openMany(count: number, ...args: Parameters<typeof openConnection>) {
  const sockets: Bun.Socket[] = []
  while (sockets.length < count) {
    for (const { socket, status } of await Promise.all(
      Array.from({ length: Math.min(100, count - sockets.length) }, () => openConnection(...args)),
    )) {
      if ((await status) !== '200') throw new Error(`connection ${sockets.length} got ${await status}`)
      sockets.push(socket)
    }
  }
  return sockets
}

/** The most that a server's resident memory rose above where it stood, while that ran. */
export async function growthDuring(server: { residentBytes(): number }, work: () => Promise<unknown>) {
  const before = server.residentBytes()
  let most = before
  const look = () => {
    most = Math.max(most, server.residentBytes())
  }
  const timer = setInterval(look, 100)
  await work().finally(() => clearInterval(timer))
  look()
  return most - before
}
