import type { RoutePlan } from '../dsl/plan.ts'
import { Failure } from '../http/failure.ts'
import { getHeader, withoutHeaders } from '../http/headers.ts'
import type { UpstreamResponse } from './attempt.ts'
import type { Call, UpstreamRequest } from './call.ts'
import { type Destination, send } from './send.ts'
import type { Server } from './server.ts'

const REDIRECTS = [301, 302, 303, 307, 308]
const BODY_HEADERS = ['content-type', 'content-encoding', 'content-language', 'content-location', 'content-digest']
/** Any header may be a credential, so only these go to another host. */
const HARMLESS = /^(accept(-.*)?|content-(type|encoding|language|digest)|if-.*|range|user-agent|via|cache-control)$/

function isListed(url: URL, hosts: readonly string[]): boolean {
  const port = url.port || (url.protocol === 'https:' ? '443' : '80')
  return hosts.some((host) =>
    host.startsWith('*.')
      ? url.hostname.endsWith(host.slice(1))
      : host === url.hostname || host === `${url.hostname}:${port}`,
  )
}

/** The server that a `Location` leads to, if it is one that may be followed. */
function serverFor(
  url: URL,
  from: Server,
  request: UpstreamRequest,
  to: Destination,
  hosts: readonly string[],
): Server | null {
  const isSecure = from.origin.startsWith('https:')
  if (url.protocol !== 'https:' && (isSecure || url.protocol !== 'http:')) return null
  if (url.origin === from.origin) return from
  // An origin that was given another `Host` names itself by that.
  if (url.host === request.host && isSecure === (url.protocol === 'https:')) return from
  const own = to.balancer.servers.find((server) => server.origin === url.origin && server.address.kind === 'tcp')
  return own ?? (isListed(url, hosts) ? to.client.stranger(url) : null)
}

/** Like `send`, but follows redirects (RFC 9110 section 15.4). One that may not be followed is the answer. */
export async function sendFollowing(
  to: Destination,
  first: UpstreamRequest,
  call: Call,
  hashKey: string,
  rule: RoutePlan['redirects'],
): Promise<UpstreamResponse> {
  let request = first
  let response = await send(to, request, call, hashKey, null)
  for (let followed = 0; REDIRECTS.includes(response.status); followed++) {
    const { status, server: from } = response
    const location = getHeader(response.headers, 'location')
    const url =
      location === null ? null : URL.parse(Buffer.from(location, 'latin1').toString(), from.origin + request.target)
    const server = url && serverFor(url, from, request, to, rule.hosts)
    const becomesGet = status === 303 ? request.method !== 'HEAD' : status < 303 && request.method === 'POST'
    if (url === null || server === null || (!becomesGet && request.body?.replayable === false)) break
    response.body.cancel()
    if (followed === rule.max) throw new Failure('redirects', `more than ${rule.max} redirects`)

    const isOwn = to.balancer.servers.includes(server)
    let headers = becomesGet ? withoutHeaders(request.headers, BODY_HEADERS) : request.headers
    if (!isOwn) headers = headers.filter((line) => HARMLESS.test(line[0]))
    else if (server.origin !== from.origin) headers = withoutHeaders(headers, ['authorization', 'cookie'])
    request = {
      method: becomesGet ? 'GET' : request.method,
      target: url.pathname + url.search,
      host: isOwn ? first.host : null,
      headers,
      body: becomesGet ? null : request.body,
      upgrade: false,
    }
    // The route's certificate name and client certificate are for its own servers.
    const tls = { ...to.settings.tls, serverName: null, cert: null, key: null }
    response = await send(isOwn ? to : { ...to, settings: { ...to.settings, tls } }, request, call, hashKey, server)
  }
  return response
}
