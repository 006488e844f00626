/** Method calls between the supervisor and a worker, over `postMessage`. */
import { messageOf } from '../http/failure.ts'

type Message =
  | { readonly call: number; readonly method: string; readonly args: unknown[] }
  | { readonly reply: number; readonly value?: unknown; readonly error?: string }

type Port = Pick<Worker, 'postMessage' | 'addEventListener'>

export type Remote<Api> = {
  [Name in keyof Api]: Api[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never
}

export interface Link<Api> {
  readonly remote: Remote<Api>
  /** Rejects the calls under way, and all later ones. */
  close(why: string): void
}

/** Serves `local` to the other side, and returns the other side's methods. */
export function link<Api>(port: Port, local: object): Link<Api> {
  const pending = new Map<number, PromiseWithResolvers<unknown>>()
  let calls = 0
  let closed: Error | null = null

  const receive = async (message: Message): Promise<void> => {
    if ('reply' in message) {
      const waiting = pending.get(message.reply)
      pending.delete(message.reply)
      if (message.error === undefined) waiting?.resolve(message.value)
      else waiting?.reject(new Error(message.error))
      return
    }
    let reply: Message
    try {
      reply = { reply: message.call, value: await Reflect.get(local, message.method).apply(local, message.args) }
    } catch (error) {
      reply = { reply: message.call, error: messageOf(error) }
    }
    if (closed === null) port.postMessage(reply)
  }
  port.addEventListener('message', (event) => void receive((event as MessageEvent).data))

  const invoke = (method: string, args: unknown[]): Promise<unknown> => {
    if (closed !== null) return Promise.reject(closed)
    const waiting = Promise.withResolvers<unknown>()
    pending.set(++calls, waiting)
    port.postMessage({ call: calls, method, args } satisfies Message)
    return waiting.promise
  }
  // With a `then`, the proxy would pass for a promise.
  const get = (_: object, method: string): unknown =>
    method === 'then' ? undefined : (...args: unknown[]) => invoke(method, args)
  return {
    remote: new Proxy({}, { get }) as Remote<Api>,
    close(why) {
      closed = new Error(why)
      for (const waiting of pending.values()) waiting.reject(closed)
      pending.clear()
    },
  }
}
