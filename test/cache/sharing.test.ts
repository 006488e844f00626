import { expect, test } from 'bun:test'
import { CACHEABLE, reply, startOrigin } from '../support/origin.ts'
import { gate, until } from '../support/waiting.ts'
import { startRoute } from '../support/weir.ts'

test('no other client sees a session cookie, even among those who waited for the same fetch', async () => {
  const slow = gate()
  const origin = startOrigin(async ({ headers }) => {
    await slow.opened
    return reply(headers['x-user'], { ...CACHEABLE, 'set-cookie': `session=${headers['x-user']}` })
  })
  const weir = await startRoute(origin, 'cache: { force_ttl: 1m }')
  const users = Array.from({ length: 20 }, (_, index) => `user${index}`)
  const answers = Promise.all(users.map((user) => weir.get('/', { 'x-user': user })))
  await until(() => weir.engines()[0].load.waiters === 19)
  slow.open()
  expect((await answers).map(({ text, headers }) => [text, headers.get('set-cookie')])).toEqual(
    users.map((user) => [user, `session=${user}`]),
  )
})

test('a rule that removes Set-Cookie lets the response be stored', async () => {
  const origin = startOrigin(() => reply('x', { ...CACHEABLE, 'set-cookie': 'a=b' }))
  const weir = await startRoute(origin, 'cache: true, response: { headers: { remove: [set-cookie] } }')
  const answers = [await weir.get(), await weir.get()]
  expect(answers.map(({ headers }) => headers.get('set-cookie'))).toEqual([null, null])
  expect(origin.seen.length).toBe(1)
})

test("a response to Authorization is shared only with the origin's leave", async () => {
  const origin = startOrigin(({ path, headers }) =>
    reply(headers.authorization ?? 'nobody', {
      'cache-control': path === '/open' ? 'public, max-age=60' : 'max-age=60',
    }),
  )
  const weir = await startRoute(origin, 'cache: { force_ttl: 1m }')
  const as = async (path: string, who?: string) => (await weir.get(path, who ? { authorization: who } : {})).text
  expect([await as('/', 'ann'), await as('/'), await as('/', 'bob'), await as('/')]).toEqual([
    'ann',
    'nobody',
    'bob',
    'nobody',
  ])
  expect([await as('/open', 'ann'), await as('/open', 'bob')]).toEqual(['ann', 'ann'])
})

test('Vary keeps variants apart, and takes equal spellings as one', async () => {
  const origin = startOrigin(({ count }) => reply(`${count}`, { ...CACHEABLE, vary: 'Accept-Language' }))
  const weir = await startRoute(origin, 'cache: true')
  const texts = []
  for (const value of ['en, de', 'fr', 'EN,de', undefined, '', 'fr'])
    texts.push((await weir.get('/', value === undefined ? {} : { 'accept-language': value })).text)
  expect(texts).toEqual(['1', '2', '1', '3', '4', '2'])
})

test('those who wait for a fetch get its answer only if their Vary values match', async () => {
  const slow = gate()
  const origin = startOrigin(async ({ headers }) => {
    await slow.opened
    return reply(headers['x-lang'], { ...CACHEABLE, vary: 'x-lang' })
  })
  const weir = await startRoute(origin, 'cache: true')
  const languages = Array.from({ length: 30 }, (_, index) => ['en', 'de', 'fr'][index % 3])
  const answers = Promise.all(languages.map((language) => weir.get('/', { 'x-lang': language })))
  await until(() => weir.engines()[0].load.waiters === 29)
  slow.open()
  expect((await answers).map(({ text }) => text)).toEqual(languages)
  expect(origin.seen.length).toBe(3)
})

test('queries, hosts, and key headers that would join alike are separate entries', async () => {
  const weir = await startRoute(
    startOrigin(({ count }) => reply(`${count}`, CACHEABLE)),
    'cache: { key: { headers: [a, b], cookies: [plan] } }',
  )
  const asks: [string, any][] = [
    ['/a?x=1', {}],
    ['/a?x=2', {}],
    ['/a?x=1', { host: 'other.test' }],
    ['/', { a: 'bc', b: 'd' }],
    ['/', { a: 'b', b: 'cd' }],
    ['/', { cookie: 'plan=free; id=1' }],
    ['/', { cookie: 'plan=paid' }],
    ['/', { cookie: 'id=2; plan=free' }],
  ]
  const texts = []
  for (const [path, headers] of [...asks, ...asks]) texts.push((await weir.get(path, headers)).text)
  expect(texts.join('')).toBe('1234567612345676')
})

test('parameters that are left out of the key are left out of the request', async () => {
  const origin = startOrigin(({ path }) => reply(path, CACHEABLE))
  const only = await startRoute(origin, 'cache: { key: { query: [project, "choice*"], require: [project] } }')
  expect((await only.get('/?x=1&project=p&choice2=b&choice1=a')).text).toBe('/?choice1=a&choice2=b&project=p')
  expect((await only.get('/?choice2=b&project=p&choice1=a&y')).cache).toStartWith('weir; hit')
  expect(await only.get('/?choice1=a')).toMatchObject({ status: 400, text: expect.stringContaining('project') })
  const except = await startRoute(origin, 'cache: { key: { ignore_query: ["utm_*"] } }')
  expect((await except.get('/?b=1&utm_source=x&a=%7e')).text).toBe('/?b=1&a=%7e')
})
