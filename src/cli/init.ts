import { writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import schema from '../../routes.schema.json'
import example from '../../routes.yaml' with { type: 'text' }
import { messageOf } from '../http/failure.ts'
import { type Command, configFile } from './command.ts'

export const init: Command = {
  summary: 'write a first routes.yaml, and its schema for editors',
  options: {},
  examples: ['', '--config weir.yaml'],

  async run(given) {
    const file = configFile(given)
    try {
      writeFileSync(file, example, { flag: 'wx' })
    } catch (error) {
      const exists = (error as NodeJS.ErrnoException).code === 'EEXIST'
      throw new Error(
        exists ? `${file} exists already, and was left alone` : `cannot write ${file}: ${messageOf(error)}`,
      )
    }
    writeFileSync(join(dirname(file), 'routes.schema.json'), `${JSON.stringify(schema, null, 2)}\n`)
    console.log(
      `Wrote ${file} and routes.schema.json. Next: weir start${given.has('config') ? ` --config ${file}` : ''}`,
    )
    return 0
  },
}
