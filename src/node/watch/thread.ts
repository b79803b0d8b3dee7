// The script of the thread that serves a live page. Training goes on in another, and never waits for it.
import { parentPort, workerData } from 'node:worker_threads'
import { useCpu } from '../../ttensor/device'
import { serveRuns, type ServeOptions } from './server'

export type WatchData = ServeOptions
export type Announcement = { readonly url: string } | { readonly refusal: string }

const announce = (announcement: Announcement): void => parentPort!.postMessage(announcement)

void useCpu('cpu')
  .then(() => serveRuns(workerData as WatchData))
  .then(
    ({ url, close }) => {
      // It ends this thread alone.
      parentPort!.once('message', () => void close().finally(() => process.exit()))
      announce({ url })
    },
    ({ message }: Error) => announce({ refusal: message }),
  )
