import { withPlace } from '../../envs/host/errors'
import { startThread } from '../package'
import type { Launch } from './remote'

/** A thread that loads the module at `path`, and runs its environments. */
export const threadFor =
  (path: string): Launch =>
  (onReplies, onEnd) => {
    const worker = startThread('src/node/environments/worker.ts', 'env-worker', path)
    worker.on('message', onReplies)
    worker.on('error', (error) => onEnd(`Its thread crashed: ${withPlace(error)}`))
    worker.on('exit', (code) => onEnd(`Its thread ended, with exit code ${code}.`))
    return { send: (calls) => worker.postMessage(calls), stop: async () => void (await worker.terminate()) }
  }
