/** The entry point of a worker thread. */
import { messageOf } from '../http/failure.ts'
import { boundGarbage } from './collector.ts'
import { link } from './rpc.ts'
import { type SupervisorService, WorkerService } from './worker-service.ts'

declare const self: Worker

const service: WorkerService = new WorkerService(() => remote)
const { remote } = link<SupervisorService>(self, service)
boundGarbage()

// A hook's stray timer or promise must not take the other requests with it.
for (const event of ['uncaughtException', 'unhandledRejection']) {
  process.on(event, (error: unknown) => service.engine?.log.error('uncaught error', { error: messageOf(error) }))
}
