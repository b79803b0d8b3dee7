// Environments in other threads or processes. The calls of one round go out as one message, and come back as one.
import { placeless } from '../../envs/host/errors'
import type { Instance, Site } from '../../envs/host/host'

export type Method = 'describe' | 'create' | 'reset' | 'step' | 'render' | 'close'

export type RemoteCall = readonly [id: number, row: number, method: Method, ...args: unknown[]]

export type Reply = { readonly id: number; readonly value?: unknown; readonly error?: string }

export interface Transport {
  send(calls: readonly RemoteCall[]): void
  /** Settles once the other side is gone. Unless `atOnce`, it first gets a moment to end by itself. */
  stop(atOnce: boolean): Promise<void>
}

/** Starts a thread or a process. `onEnd` gets a sentence on why it is gone. */
export type Launch = (onReplies: (replies: readonly Reply[]) => void, onEnd: (reason: string) => void) => Transport

export interface Link {
  call(row: number, method: Method, ...args: unknown[]): Promise<unknown>
  isAlive(): boolean
  stop(atOnce: boolean): Promise<void>
}

export const connect = (launch: Launch): Link => {
  const waiting = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>()
  const outbox: RemoteCall[] = []
  let [nextId, ending] = [0, undefined as string | undefined]

  const onReplies = (replies: readonly Reply[]): void => {
    for (const { id, value, error } of replies) {
      if (error === undefined) waiting.get(id)?.resolve(value)
      else waiting.get(id)?.reject(placeless(error))
      waiting.delete(id)
    }
  }
  const onEnd = (reason: string): void => {
    ending ??= reason
    onReplies([...waiting.keys()].map((id) => ({ id, error: ending })))
  }
  const transport = launch(onReplies, onEnd)
  const flush = (): void => (ending === undefined ? transport.send(outbox.splice(0)) : undefined)

  return {
    call: (row, method, ...args) =>
      new Promise((resolve, reject) => {
        if (ending !== undefined) return reject(placeless(ending))
        waiting.set(nextId, { resolve, reject })
        if (outbox.push([nextId, row, method, ...args]) === 1) void Promise.resolve().then(flush)
        nextId = (nextId + 1) % 2 ** 31
      }),
    isAlive: () => ending === undefined,
    stop: (atOnce) => {
      // Calls that were sent together time out together, and each should say so itself.
      ending ??= 'Its worker was stopped, because an environment in it gave no answer in time.'
      return transport.stop(atOnce).then(() => onEnd(ending!))
    },
  }
}

/** Deals the rows out to `workers` threads or processes. One that has died is started again when it is next needed. */
export const remoteSite = (launch: Launch, workers: number): Site => {
  const [current, all] = [[] as Link[], [] as Link[]]
  return {
    create: async (row): Promise<Instance> => {
      if (!current[row % workers]?.isAlive()) all.push((current[row % workers] = connect(launch)))
      const link = current[row % workers]
      await link.call(row, 'create')
      return {
        reset: (seed, first) => link.call(row, 'reset', seed, first),
        step: (action) => link.call(row, 'step', action),
        render: () => link.call(row, 'render'),
        close: () => link.isAlive() && link.call(row, 'close'),
        abort: () => void link.stop(true),
      }
    },
    close: async () => void (await Promise.all(all.map((link) => link.stop(false)))),
  }
}
