import { startAdmin } from '../../src/admin/server.ts'
import { afterTest } from './cleanup.ts'
import { ask } from './client.ts'
import { configText, startWeir } from './weir.ts'

export function adminClient(url: string, token?: string) {
  const call = async (method: string, path: string, body?: any, headers: any = {}) => {
    const answer = await ask(url + path, {
      method,
      headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }), ...headers },
      body: typeof body === 'object' ? JSON.stringify(body) : body,
    })
    return { ...answer, json: answer.headers.get('content-type')?.includes('json') ? JSON.parse(answer.text) : null }
  }
  return {
    url,
    call,
    get: (path: string, headers?: any) => call('GET', path, undefined, headers),
    post: (path: string, body?: any) => call('POST', path, body),
    stats: async () => (await call('GET', '/api/stats')).json,
  }
}

/** Weir in this process, with its admin listener. */
export async function startWithAdmin(yaml: string, { token = '', ...options }: any = {}) {
  const admin = `{ listen: "127.0.0.1:0", token: "${token}" }`
  const weir = await startWeir(configText(yaml, { admin }), options)
  const server = startAdmin(weir.supervisor, weir.supervisor.plan.admin!)
  afterTest(() => server.stop(true))
  return {
    ...weir,
    admin: adminClient(server.url.origin, token),
    /** Keeps the admin listener's settings. */
    write: (next: string) => Bun.write(weir.file, configText(configText(next, { admin }))),
  }
}
