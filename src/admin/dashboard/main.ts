import type * as schemas from '../schemas.ts'
import { call, NeedsToken, setToken } from './api.ts'
import { Charts } from './charts.ts'
import { byId, formatBytes, showTrouble } from './dom.ts'
import { showCache, showCluster, showRoutes, showServers } from './tables.ts'
import { connectTools, listEntries, onSubmit } from './tools.ts'

const POLL_MS = 1000
const THEME_KEY = 'weir-theme'
const main = document.querySelector('main') as HTMLElement
let charts: Charts | null = null
let wasDown = false

async function update(): Promise<void> {
  const stats = await call<typeof schemas.Stats.static>('/api/stats')
  const [routes, upstreams, pools] = await Promise.all([
    call<typeof schemas.Routes.static>('/api/routes'),
    call<typeof schemas.Upstreams.static>('/api/upstreams'),
    call<typeof schemas.Pools.static>('/api/pools'),
  ])
  byId('sign-in').hidden = true
  main.hidden = false
  if (charts === null) listEntries('', '').catch(showTrouble)
  charts ??= new Charts()
  charts.add(stats)
  showRoutes(routes)
  showServers(upstreams)
  showCache(stats, pools)
  showCluster(stats)
  const { version, workers, uptime_seconds, resident_bytes } = stats
  byId('about').textContent =
    `${version} · ${workers.serving} of ${workers.count} workers · up ${Math.floor(uptime_seconds / 60)} min · ` +
    `${formatBytes(resident_bytes)} resident`
}

async function poll(): Promise<void> {
  try {
    await update()
    if (wasDown) showTrouble(null)
    wasDown = false
  } catch (error) {
    wasDown = true
    if (error instanceof NeedsToken) {
      showTrouble(error)
      main.hidden = true
      byId('sign-in').hidden = false
      byId('sign-in').querySelector('input')?.focus()
      return
    }
    showTrouble(new Error(`Weir does not answer: ${(error as Error).message}`))
  }
  setTimeout(poll, POLL_MS)
}

const { style } = document.documentElement
style.colorScheme = localStorage.getItem(THEME_KEY) ?? ''
byId('theme').onclick = () => {
  const isDark = style.colorScheme ? style.colorScheme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches
  style.colorScheme = isDark ? 'light' : 'dark'
  localStorage.setItem(THEME_KEY, style.colorScheme)
}
onSubmit('sign-in', async ({ token }) => {
  setToken(token.trim())
  await poll()
})
connectTools()
void poll()
