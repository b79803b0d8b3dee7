// The script of a worker thread. It runs bare environments: their wrappers stay in the main thread.
import { parentPort, workerData } from 'node:worker_threads'
import { withPlace } from '../../envs/host/errors'
import type { Instance, Site } from '../../envs/host/host'
import { numbersIn } from '../../envs/host/info'
import { hostOf } from '../../envs/host/stand-in'
import { loadEnvironment } from './module'
import type { RemoteCall, Reply } from './remote'

const instances = new Map<number, Instance>()
let site: Promise<Site> | undefined

const perform = async ([, row, method, ...args]: RemoteCall): Promise<unknown> => {
  if (method === 'create') {
    site ??= loadEnvironment(workerData as string).then((env) => hostOf(env)!.open({ render: false }))
    return void instances.set(row, await (await site).create(row))
  }
  const value = await Reflect.apply(instances.get(row)![method as 'step'], undefined, args)
  if (method === 'close') return undefined
  if (typeof value !== 'object' || value === null || method === 'reset' || Array.isArray(value)) return value
  // Only what is read is sent: other fields may be large, or impossible to copy.
  const fields = method === 'step' ? ['obs', 'reward', 'terminated', 'truncated'] : ['width', 'height', 'data']
  const numbers = numbersIn(value.info)
  const info = numbers && { info: Object.fromEntries(numbers) }
  return { ...Object.fromEntries(fields.map((field) => [field, value[field]])), ...info }
}

const replyTo = (call: RemoteCall): Promise<Reply> =>
  perform(call).then(
    (value) => ({ id: call[0], value }),
    (error) => ({ id: call[0], error: withPlace(error) }),
  )

parentPort!.on('message', async (calls: RemoteCall[]) => parentPort!.postMessage(await Promise.all(calls.map(replyTo))))
