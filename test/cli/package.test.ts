import { expect, test } from 'bun:test'
import { cpSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { tempFolder } from '../support/cleanup.ts'
import { CACHEABLE, reply, startOrigin } from '../support/origin.ts'
import { launch, ROOT, writeConfig } from '../support/process.ts'
import { runProgram, testWith } from '../support/programs.ts'

const LIMIT_MS = 300_000

async function run(cwd: string, ...command: string[]) {
  const result = await runProgram(command, { cwd, timeout: LIMIT_MS })
  expect(result).toMatchObject({ code: 0 })
  return result.out
}

async function expectToServe(command: string[], folder: string, env = {}) {
  const origin = startOrigin(() => reply('ok', CACHEABLE))
  writeFileSync(
    join(folder, 'hooks.ts'),
    "export const modifyResponse = (response: Response) => response.headers.set('x-hook', 'ran')",
  )
  const weir = await launch(
    [...command, 'start'],
    writeConfig(`workers: 2\nroutes: [{ forward: "${origin.url}", cache: true, hooks: ./hooks.ts }]`, folder),
    env,
  )
  await weir.get()
  const { cache, headers } = await weir.get()
  expect([cache, headers.get('x-hook')]).toEqual([expect.stringContaining('weir; hit'), 'ran'])
  for (const page of ['/', '/swagger']) {
    const assets = (await weir.admin.get(page)).text.match(/\/assets\/[^"]+/g)!
    for (const path of [...assets, '/swagger/json'])
      expect([path, (await weir.admin.get(path)).status]).toEqual([path, 200])
  }
  expect(await weir.stop()).toBe(0)
}

async function expectToInstall(source: string) {
  const folder = tempFolder()
  writeFileSync(join(folder, 'package.json'), '{}')
  await run(folder, process.execPath, 'add', '--prefer-offline', source)
  await expectToServe([process.execPath, join(folder, 'node_modules/.bin/weir')], folder)
  expect(await run(folder, process.execPath, '-p', 'typeof (await import("weir-proxy")).weir')).toBe('function\n')
}

test(
  'the executable works on its own in an empty folder',
  async () => {
    const file = join(tempFolder(), 'weir')
    await run(ROOT, process.execPath, 'run', 'build', file)
    await expectToServe([file], tempFolder(), { PATH: '' })
  },
  LIMIT_MS,
)

test(
  'it installs from the packed tarball',
  async () => {
    const file = join(tempFolder(), 'weir.tgz')
    await run(ROOT, process.execPath, 'pm', 'pack', '--filename', file)
    await expectToInstall(file)
  },
  LIMIT_MS,
)

testWith('git')(
  'it installs from a git URL',
  async () => {
    const folder = tempFolder()
    for (const name of ['src', 'package.json', 'routes.yaml', 'routes.schema.json'])
      cpSync(join(ROOT, name), join(folder, name), { recursive: true })
    for (const args of [['init'], ['add', '.'], ['-c', 'user.name=Weir', '-c', 'user.email=', 'commit', '-m', 'Copy']])
      await run(folder, 'git', ...args)
    await expectToInstall(`git+file://${folder}`)
  },
  LIMIT_MS,
)
