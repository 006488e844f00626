import { ASSETS } from './assets.js'

/** Nothing loads from elsewhere, no inline script runs, and no other site can frame the buttons. */
const POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"

export function isPage(path: string): boolean {
  return Object.hasOwn(ASSETS, path)
}

/** The dashboard's scripts lose their types on the way out, so they need no build step. */
export async function page(path: string): Promise<Response> {
  const file = Bun.file(ASSETS[path])
  const isTyped = path.endsWith('.ts')
  const body = isTyped ? new Bun.Transpiler({ loader: 'ts' }).transformSync(await file.text()) : await file.bytes()
  const type = isTyped ? 'text/javascript; charset=utf-8' : file.type
  return new Response(body, { headers: { 'content-type': type, 'content-security-policy': POLICY } })
}
