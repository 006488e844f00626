import { afterAll, expect, test } from 'bun:test'
import { compileObject } from '../../src/dsl/load.ts'
import { createAuthority } from '../support/certificates.ts'
import { messagesOf, planOf } from './support.ts'

const authority = createAuthority()
const site = authority.issue('Site.test', '*.site.test', '127.0.0.1')
const other = authority.issue('other.test')
afterAll(authority.remove)

const listen = (cert: string, key: string) => compileObject({ listen: { address: 0, tls: { cert, key } }, routes: [] })

test('a certificate is read with its names, and serves', async () => {
  const [tls] = planOf(listen(site.certFile, site.keyFile)).listeners[0].tls
  expect(tls).toEqual({ cert: site.cert, key: site.key, names: ['site.test', '*.site.test'] })
  using server = Bun.serve({ hostname: '127.0.0.1', port: 0, tls, fetch: () => new Response('ok') })
  expect(await (await fetch(server.url, { tls: { ca: authority.ca } })).text()).toBe('ok')
})

test('PEM text may stand in for a file, and its key is masked', () => {
  const plan = planOf(listen(site.cert, site.key))
  expect(plan.listeners[0].tls[0].key).toBe(site.key)
  expect(plan.masked).toMatchObject({ listen: { tls: { key: '***' } } })
})

test('a wrong key, swapped files and a damaged certificate are refused', () => {
  expect(messagesOf(listen(site.certFile, other.keyFile))).toEqual(['this key does not belong to the certificate'])
  expect(messagesOf(listen(site.keyFile, site.certFile)).join()).toMatch(/no PEM certificate.*no PEM private key/)
  expect(messagesOf(listen(site.cert.replace(/\n.{20}/, '\n'), site.key)).join()).toEndWith('a damaged certificate')
})

test('client TLS settings are laid over one another', () => {
  const client = { tls: { cert: site.certFile, key: site.keyFile } }
  const config = { client: { tls: { ca: authority.caFile } }, routes: { forward: 'https://site.test', client } }
  expect(planOf(compileObject(config)).routes[0].action).toMatchObject({
    client: { tls: { ca: authority.ca, cert: site.cert, key: site.key } },
  })
})

test('a client certificate needs its key, and an authority for Redis needs TLS', () => {
  expect(messagesOf(compileObject({ client: { tls: { cert: site.certFile } }, routes: [] }))).toEqual([
    '`key` is missing',
  ])
  const cluster = (redis: string) => compileObject({ cluster: { redis, ca: authority.caFile }, routes: [] })
  expect(planOf(cluster('rediss://a.test')).cluster?.ca).toBe(authority.ca)
  expect(messagesOf(cluster('redis://a.test'))).toEqual(['`ca` has no effect without TLS'])
})
