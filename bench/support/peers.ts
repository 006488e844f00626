/** The contestants, each set up as its users would set it up for speed. */
import { freePort } from '../../test/support/origin.ts'
import { BODIES, startNginx } from './nginx.ts'
import { newFolder, PROXY_CORE, type Server, startServer, writeTemp } from './processes.ts'
import { startWeir } from './weir.ts'

export interface Setup {
  originPort: number
  /** 0 for no cache. */
  cacheMiB: number
  /** For the floor, which knows only one path. */
  kibibytes: number
}

export interface Contestant {
  name: string
  program?: string
  start(setup: Setup): Promise<Server>
}

export function weirWith(name: string, extend = (config: any) => config): Contestant {
  const start = ({ originPort, cacheMiB }: Setup) => {
    const routes = [{ forward: `http://127.0.0.1:${originPort}`, cache: cacheMiB > 0 }]
    return startWeir(extend({ routes, ...(cacheMiB > 0 && { cache: { memory: `${cacheMiB}MiB` } }) }), PROXY_CORE)
  }
  return { name, start }
}

export const weir = weirWith('Weir')

/** Two with one name: the better of them counts. */
export const nginx: Contestant[] = ['on', 'off'].map((sendfile) => ({
  name: 'nginx',
  program: 'nginx',
  start: ({ originPort, cacheMiB }) =>
    startNginx(
      PROXY_CORE,
      (port, folder) => `
        sendfile ${sendfile}; tcp_nopush ${sendfile}; proxy_buffer_size 128k; proxy_buffers 8 128k;
        upstream origin { server 127.0.0.1:${originPort}; keepalive 128; keepalive_requests 1000000000; }
        ${cacheMiB ? `proxy_cache_path ${folder}/cache levels=1:2 keys_zone=all:${cacheMiB / 32}m max_size=${cacheMiB}m inactive=1h use_temp_path=off;` : ''}
        server {
          listen 127.0.0.1:${port};
          location / {
            proxy_pass http://origin; proxy_http_version 1.1; ${cacheMiB ? 'proxy_cache all;' : ''}
            proxy_set_header Connection ""; proxy_set_header X-Forwarded-For $remote_addr;
          }
        }`,
    ),
}))

export const haproxy: Contestant = {
  name: 'HAProxy',
  program: 'haproxy',
  start({ originPort, cacheMiB }) {
    const port = freePort()
    const cache = ['cache all', ` total-max-size ${cacheMiB}`, ' max-object-size 200000', ' max-age 3600']
    const lines = [
      ...['global', ' nbthread 1', ' maxconn 4000', ...(cacheMiB ? cache : [])],
      ...['listen proxy', ' mode http', ` bind 127.0.0.1:${port}`, ' option forwardfor', ' http-reuse always'],
      ...[
        ' timeout connect 5s',
        ' timeout client 60s',
        ' timeout server 60s',
        ` server origin 127.0.0.1:${originPort}`,
      ],
      ...(cacheMiB ? [' http-request cache-use all', ' http-response cache-store all'] : []),
    ]
    return startServer(['haproxy', '-db', '-f', writeTemp('haproxy.cfg', `${lines.join('\n')}\n`)], port, PROXY_CORE)
  },
}

export const varnish: Contestant = {
  name: 'Varnish',
  program: 'varnishd',
  start({ originPort, cacheMiB }) {
    const port = freePort()
    const vcl = `vcl 4.1; backend origin { .host = "127.0.0.1"; .port = "${originPort}"; } ${cacheMiB ? '' : 'sub vcl_recv { return (pass); }'}`
    const options = [
      '-j',
      'none',
      '-T',
      'none',
      '-n',
      newFolder(),
      '-s',
      `malloc,${cacheMiB || 64}m`,
      '-p',
      'thread_pools=1',
    ]
    return startServer(
      ['varnishd', '-F', '-a', `127.0.0.1:${port}`, '-f', writeTemp('proxy.vcl', vcl), ...options],
      port,
      PROXY_CORE,
    )
  },
}

export const caddy: Contestant = {
  name: 'Caddy',
  program: 'caddy',
  start({ originPort }) {
    const port = freePort()
    const transport = { protocol: 'http', keep_alive: { max_idle_conns: 128, max_idle_conns_per_host: 128 } }
    const routes = [
      { handle: [{ handler: 'reverse_proxy', transport, upstreams: [{ dial: `127.0.0.1:${originPort}` }] }] },
    ]
    const servers = { proxy: { listen: [`127.0.0.1:${port}`], automatic_https: { disable: true }, routes } }
    const config = JSON.stringify({ admin: { disabled: true }, apps: { http: { servers } } })
    return startServer(['caddy', 'run', '--config', writeTemp('caddy.json', config)], port, PROXY_CORE)
  },
}

/** No proxy at all: the least that any answer costs on Bun. */
export const floor: Contestant = {
  name: 'Bun static',
  start({ kibibytes }) {
    const port = freePort()
    const response = `new Response(Buffer.from('${BODIES[kibibytes].toString('base64')}', 'base64'), { headers: { 'cache-control': 'public, max-age=3600' } })`
    const script = `Bun.serve({ hostname: '127.0.0.1', port: ${port}, routes: { '/*': ${response} } })`
    return startServer([process.execPath, writeTemp('floor.ts', script)], port, PROXY_CORE)
  },
}
