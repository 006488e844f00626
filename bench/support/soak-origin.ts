/** An origin whose bodies can be checked by anyone who knows the path. `bun soak-origin.ts PORT`. */
import { bodyFor } from '../../test/support/entries.ts'

export function soakBody(path: string) {
  const id = Number(path.slice(path.lastIndexOf('/') + 1))
  return bodyFor(path, id % 200 === 199 ? 1_500_000 : id % 10 === 9 ? 70_000 : 100 + (id % 6000))
}

async function* endless(path: string) {
  for (let count = 0; count < 600; count++) {
    yield soakBody(path)
    await Bun.sleep(20)
  }
}

function answer(request: Request) {
  const path = new URL(request.url).pathname
  const id = Number(path.slice(path.lastIndexOf('/') + 1))
  if (path.startsWith('/stalled/')) return new Promise<Response>(() => {})
  if (path.startsWith('/stream/')) return new Response(endless(path) as any)
  const headers = {
    'cache-control': path.startsWith('/private/') ? 'private' : `max-age=${id % 3 ? 600 : 2}, stale-while-revalidate=5`,
    'content-type': id % 2 ? 'text/plain' : 'image/png',
    'cache-tag': `t${id % 50}`,
  }
  return new Response(soakBody(path), { headers })
}

if (import.meta.main) Bun.serve({ hostname: '127.0.0.1', port: Number(process.argv[2]), idleTimeout: 0, fetch: answer })
