import { expect, test } from 'bun:test'
import { compareRoutes, overlap } from '../../src/dsl/rank.ts'
import { parseRoutePath as route } from '../../src/dsl/values/path.ts'

test('static beats a parameter, which beats *, from the left', () => {
  const best = ['/api', '/api/users', '/api/:id', '/api/*', '/:any/users', '/*']
  const sorted = best.toReversed().map(route).sort(compareRoutes)
  expect(sorted.map(({ text }) => text)).toEqual(best)
  expect(compareRoutes(route('/a/:x'), route('/a/:y'))).toBe(0)
})

test.each([
  ['/api', '/api/*', true],
  ['/api/', '/api/*', true],
  ['/a/:x', '/:y/b', true],
  ['/%61', '/a', true],
  ['/', '/*', true],
  ['/', '/:x', false],
  ['/a', '/a/', false],
  ['/a/*', '/b/*', false],
  ['/a', '/a/b/*', false],
])('%s and %s overlap: %p', (a, b, expected) => {
  expect([overlap(route(a), route(b)), overlap(route(b), route(a))]).toEqual([expected, expected])
})
