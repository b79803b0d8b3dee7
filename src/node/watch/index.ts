import { once } from 'node:events'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import { InputError, show } from '../../rl/core/input-error'
import { warnOfUnknownOptions } from '../../rl/run/warnings'
import { startThread } from '../package'
import type { Announcement, WatchData } from './thread'

export interface WatchOptions {
  /** By default a free one. */
  readonly port?: number
  /** Whether policies play, which loads the environments that the runs name. True by default. */
  readonly episodes?: boolean
  /** For runs that the library recorded: the path of the module of an environment of your own, and of an algorithm. */
  readonly env?: string
  readonly algorithm?: string
  /** Told if the server fails. `console.warn` by default. */
  readonly onWarning?: (message: string) => void
}

export interface Watcher {
  /** Of the page, on 127.0.0.1. */
  readonly url: string
  /** Stops the server, once a page that is open has had its last update. Until then the process does not end. */
  close(): Promise<void>
}

const OPTIONS = { port: true, episodes: true, env: true, algorithm: true, onWarning: true } as const

/** The thread may be held up in an environment. */
const CLOSING_MS = 8000

/**
 * Serves a live page about runs and tunings, from a thread of its own. Each folder is one of those, or holds some, and
 * need not exist yet.
 */
export const watch = (folders: string | readonly string[], options: WatchOptions = {}): AwaitableTask<Watcher> =>
  awaitableTask(async () => {
    warnOfUnknownOptions('watch', options, OPTIONS)
    const { port = 0, episodes = true, env, algorithm, onWarning = console.warn } = options
    const paths = [folders].flat()
    if (paths.length === 0 || !paths.every((path) => typeof path === 'string')) {
      throw new InputError(`watch takes the path of a folder, or a list of them, but got ${show(folders)}.`)
    }
    if (!Number.isInteger(port) || port < 0 || port > 65_535) {
      throw new InputError(`port must be a whole number from 0 to 65535, but is ${show(port)}.`)
    }
    const data: WatchData = { folders: paths, port, playing: episodes ? { env, algorithm } : undefined }
    const thread = startThread('src/node/watch/thread.ts', 'watch-worker', data)
    const ended = new Promise((resolve) => thread.once('exit', resolve))
    const [announced] = (await once(thread, 'message')) as [Announcement]
    if ('refusal' in announced) {
      await thread.terminate()
      throw new InputError(announced.refusal)
    }
    thread.on('error', (error: Error) => onWarning(`The page at ${announced.url} has stopped: ${error.message}`))
    const close = async (): Promise<void> => {
      const timer = setTimeout(() => void thread.terminate(), CLOSING_MS)
      thread.postMessage('close')
      await ended
      clearTimeout(timer)
    }
    return { url: announced.url, close }
  })
