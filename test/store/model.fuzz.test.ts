import { expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { audit } from '../../src/cache/store/audit.ts'
import { createStoreMemory } from '../../src/cache/store/layout.ts'
import { purgeStore } from '../../src/cache/store/purge.ts'
import { Store } from '../../src/cache/store/store.ts'
import { bodyFor, get, NOW, put } from '../support/entries.ts'
import { FUZZ } from '../support/fuzz.ts'

const path = fc.constantFrom('/a', '/ab', '/b?x=1')
const url = fc.tuple(fc.constantFrom('http://one', 'https://two'), path).map((parts) => parts.join(''))
const route = fc.constantFrom('route-one--', 'route-two--')
const tags = fc.subarray(['red', 'green', 'blue'])
const purge = fc.oneof(
  fc.record({ by: fc.constant('url'), urls: fc.tuple(url) }),
  fc.record({ by: fc.constant('path'), paths: fc.tuple(path) }),
  fc.record({ by: fc.constant('prefix'), prefix: fc.oneof(url, path) }),
  fc.record({ by: fc.constant('tags'), tags }),
  fc.record({ by: fc.constant('route'), route }),
  fc.record({ by: fc.constant('all') }),
)
const entry = fc.record({
  url,
  route,
  tags,
  extra: fc.constantFrom('', '1:x'),
  variant: fc.constantFrom('', 'a1', 'a2', 'b1'),
  bytes: fc.oneof(fc.nat(3000), fc.nat(200_000)),
  keepMs: fc.integer({ min: 1, max: 100_000 }),
})
const step = fc.oneof(
  { weight: 6, arbitrary: fc.record({ entry }) },
  { weight: 1, arbitrary: fc.record({ purge }) },
  { weight: 1, arbitrary: fc.record({ waitMs: fc.integer({ min: 200, max: 40_000 }) }) },
)

function isPurged(one: any, { by, urls, paths, prefix, tags, route }: any) {
  const path = one.url.replace(/^\w+:\/\/\w+/, '')
  if (by === 'prefix') return one.url.startsWith(prefix) || path.startsWith(prefix)
  if (by === 'tags') return tags.some((tag: string) => one.tags.includes(tag))
  return by === 'all' || urls?.includes(one.url) || paths?.includes(path) || route === one.route
}

test.each([
  ['s3fifo', 64],
  ['s3fifo', 1],
  ['lru', 1],
] as const)('the store agrees with a list (%s, %d MiB)', async (eviction, mebibytes) => {
  const isRoomy = mebibytes > 1
  const property = fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), async (steps: any[]) => {
    const store = new Store(createStoreMemory({ memoryBytes: mebibytes * 2 ** 20, eviction }), 0)
    const ever: any[] = []
    let model: any[] = []
    let now = NOW
    for (const [index, { entry, purge, waitMs }] of steps.entries()) {
      if (entry) {
        const one = { ...entry, vary: entry.variant.slice(0, 1), storedAt: now, keepUntil: now + entry.keepMs }
        one.body = bodyFor(`step ${index}`, entry.bytes)
        expect(put(store, one.url, one.body, one)).toBe('stored')
        const isSameKey = (other: any) => ['url', 'route', 'extra'].every((part) => other[part] === one[part])
        model = [
          ...model.filter((other) => !isSameKey(other) || (other.vary === one.vary && other.variant !== one.variant)),
          one,
        ]
        ever.push(one)
      } else if (purge) {
        await purgeStore(store, { ...purge, soft: false })
        model = model.filter((one) => !isPurged(one, purge))
      } else {
        now += waitMs
        store.tick(now, () => Number.POSITIVE_INFINITY)
        model = model.filter((one) => one.keepUntil > now)
      }
    }
    for (const asked of ever) {
      const found = get(store, asked.url, { ...asked, now })
      const due = model.find((one) => ['url', 'route', 'extra', 'variant'].every((part) => one[part] === asked[part]))
      if (isRoomy || found !== null) expect(found === (due?.body ?? null)).toBe(true)
    }
    expect(audit(store)).toEqual([])
  })
  await fc.assert(property, FUZZ)
})
