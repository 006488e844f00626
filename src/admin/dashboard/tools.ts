/** The entry browser and the explain box. */
import type * as schemas from '../schemas.ts'
import { call } from './api.ts'
import { byId, type Cell, element, fillTable, formatBytes, showTrouble } from './dom.ts'

let page = { prefix: '', cursor: '', next: '' }

export function onSubmit(id: string, work: (fields: Record<string, string>) => Promise<unknown>): void {
  const form = byId<HTMLFormElement>(id)
  form.onsubmit = (event) => {
    event.preventDefault()
    showTrouble(null)
    work(Object.fromEntries(new FormData(form)) as Record<string, string>).catch(showTrouble)
  }
}

async function purge(what: object): Promise<void> {
  const { purged } = await call<typeof schemas.Purged.static>('/api/cache/purge', what)
  await listEntries(page.prefix, page.cursor)
  byId('purged').textContent = `${purged} purged`
}

export async function listEntries(prefix: string, cursor: string): Promise<void> {
  const found = await call<typeof schemas.Entries.static>(
    `/api/cache/entries?${new URLSearchParams({ prefix, cursor })}`,
  )
  page = { prefix, cursor, next: found.cursor ?? '' }
  byId<HTMLButtonElement>('next-page').disabled = found.cursor === null
  const rows = found.entries.map(({ url, route, status, state, ttl_seconds, bytes, vary, tags }): Cell[] => {
    // A URL with a masked part can be named only up to that part.
    const [known, hidden] = url.split('***')
    const run = (): Promise<void> => purge(hidden === undefined ? { url } : { prefix: known })
    const action = { text: 'Purge', label: `Purge ${url}`, run }
    return [url, route ?? '–', status, state, `${ttl_seconds} s`, formatBytes(bytes), vary, tags.join(', '), action]
  })
  fillTable('entries', ['URL', 'Route', 'Status', 'State', 'TTL', 'Size', 'Vary', 'Tags', 'Action'], rows)
}

async function explain({ url, method, headers }: Record<string, string>): Promise<void> {
  const lines = [...headers.matchAll(/^([^:\n]+):(.*)$/gm)].map(([, name, value]) => [name.trim(), value.trim()])
  const question = { url, method, headers: Object.fromEntries(lines) }
  const answer = await call<typeof schemas.Explanation.static>('/api/explain', question)
  const { target, key, entry, not_stored } = answer
  const facts = [
    ['Answer', answer.summary],
    ['Route', answer.route],
    ...answer.passed_over.map(({ route, why }) => ['Passed over', `${route}: ${why}`]),
    ['Target', target && `${target.path} on ${target.servers.join(', ')}`],
    ['Key', key && [key.url, ...key.headers, ...key.cookies].join(' + ')],
    [
      'Entry',
      entry && `${entry.state}, status ${entry.status}, ${entry.age_seconds} s old, ${formatBytes(entry.bytes)}`,
    ],
    ['To change it', not_stored?.fix],
  ]
  byId('explanation').replaceChildren(
    ...facts.flatMap(([name, text]) => (name && text ? [element('dt', name), element('dd', text)] : [])),
  )
}

export function connectTools(): void {
  onSubmit('explain', explain)
  onSubmit('browse', ({ prefix }) => listEntries(prefix, ''))
  byId('next-page').onclick = () => listEntries(page.prefix, page.next).catch(showTrouble)
  byId('purge-listed').onclick = () => {
    const prefix = String(new FormData(byId<HTMLFormElement>('browse')).get('prefix'))
    if (confirm(prefix === '' ? 'Purge the whole cache?' : `Purge all that begins with ${prefix}?`))
      purge(prefix === '' ? { all: true } : { prefix }).catch(showTrouble)
  }
}
