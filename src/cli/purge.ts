import type { PurgeResult } from '../runtime/keeper.ts'
import { ADMIN_OPTIONS, callAdmin } from './admin-client.ts'
import { type Command, counted, print, UsageError } from './command.ts'

export const purge: Command = {
  summary: 'drop entries from the cache',
  argument: '[URL]',
  options: {
    url: { value: 'URL', help: 'all variants of a URL; or of a path, on any host' },
    prefix: { value: 'PREFIX', help: 'all whose URL, or path, begins so' },
    tag: { value: 'TAG', multiple: true, help: 'all with this tag; may be repeated' },
    route: { value: 'NAME', help: 'all of one route' },
    all: { help: 'everything' },
    soft: { help: 'mark them stale, and keep them' },
    ...ADMIN_OPTIONS,
  },
  examples: ['https://example.com/pricing', '--prefix /blog/ --soft', '--tag product-17', '--all'],

  async run(given) {
    const choices = [
      ...given.positionals.map((url) => ({ url })),
      ...['url', 'prefix', 'route'].filter(given.has).map((name) => ({ [name]: given.text(name) })),
      ...(given.has('tag') ? [{ tags: given.texts('tag') }] : []),
      ...(given.has('all') ? [{ all: true }] : []),
    ]
    if (choices.length !== 1)
      throw new UsageError('purge takes exactly one of a URL, --prefix, --tag, --route and --all')
    const soft = given.has('soft')
    const result = await callAdmin<PurgeResult>(given, '/api/cache/purge', { ...choices[0], soft })
    const entries = counted(result.purged, 'entry', 'entries')
    const fleet = result.logged
      ? ' The other nodes have been told.'
      : ' The other nodes will be told when Redis is back.'
    print(
      given,
      result,
      (soft ? `Marked ${entries} stale.` : `Purged ${entries}.`) + (result.logged === undefined ? '' : fleet),
    )
    return 0
  },
}
