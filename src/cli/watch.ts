import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { toError } from 'fp-ts/lib/Either.js'
import { isFile } from '../node/files'
import { findFolders, isReadable } from '../node/report/read'
import { watch, type Watcher, type WatchOptions } from '../node/watch'
import { InputError, type RunStage } from '../rl'
import { interruptibly } from './interrupts'
import { algorithmOption, portOption } from './options'
import { warner, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'

interface WatchFlags extends Pick<WatchOptions, 'port' | 'env' | 'algorithm'> {
  readonly episode: boolean
}

const serveUntilStopped = (watcher: Watcher, streams: Streams): Promise<void> =>
  interruptibly(
    streams,
    async (signal) => {
      streams.stderr.write(`Serving ${watcher.url} until Ctrl-C.\n`)
      await once(signal, 'abort')
      await watcher.close()
    },
    'Stopping',
  )

/** For `train --watch`. Training neither waits for the page, nor fails with it. */
export const livePage = (
  folder: () => string | undefined,
  port: number | undefined,
  streams: Streams,
): { stage: RunStage; end: (mayStay: boolean) => Promise<void> } => {
  const onWarning = warner(streams)
  let opening: Promise<Watcher | void> | undefined
  const announce = (watcher: Watcher): Watcher => {
    streams.stderr.write(`${streams.stderr.isTTY ? '\r\x1b[K' : ''}Watch at ${watcher.url}\n`)
    return watcher
  }
  return {
    stage: () => {
      const fail = (error: unknown): void => onWarning(`There is no page to watch. ${toError(error).message}`)
      opening = watch(folder()!, { port, onWarning }).then(announce, fail)
      return {}
    },
    // A short run would be gone before anyone had looked. A script must not be kept waiting.
    end: async (mayStay) => {
      const watcher = await opening
      if (watcher) await (mayStay && streams.stderr.isTTY ? serveUntilStopped(watcher, streams) : watcher.close())
    },
  }
}

const runWatch = async (folders: readonly string[], flags: WatchFlags, streams: Streams): Promise<Output> => {
  const wrong = folders.find((folder) => !existsSync(folder) || isFile(folder))
  if (wrong !== undefined) throw new InputError(`There is no folder ${wrong}.`)
  const { port, env, algorithm, episode: episodes } = flags
  const runs = (await findFolders(folders)).filter(isReadable)
  const watcher = await watch(folders, { port, env, algorithm, episodes, onWarning: warner(streams) })
  return { json: { url: watcher.url, runs }, text: watcher.url, afterwards: () => serveUntilStopped(watcher, streams) }
}

export const watchCommand: Subcommand<readonly string[], WatchFlags> = {
  name: 'watch',
  description: 'serve a live page about runs that are under way or done',
  options: (command) =>
    command
      .argument('<dir...>', 'folders of runs or tunings, or folders that hold such')
      .option(...portOption)
      .option('--no-episode', 'play no episodes, and so load no environment')
      .option('--env <id>', "where episodes are played: an id, or a module such as ./my-env.ts (default: the run's)")
      .option(...algorithmOption),
  run: runWatch,
}
