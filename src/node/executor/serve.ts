// The worker's end of a BullMQ queue.
import { once } from 'node:events'
import * as t from 'io-ts'
import { andFinally } from '../../rl/run/stage'
import { failure, type JobDevice } from './messages'
import { openRepertoire, refuseAmbiguous, type WorkerModules } from './modules'
import { answerKey, connect, KEPT_SECONDS, QUEUE } from './redis'
import { openThreads, threadCount } from './threads'

interface ServeOptions {
  readonly queue: string
  readonly modules: WorkerModules
  /** Threads, and so jobs at a time. */
  readonly workers?: number
  /** For every job, whatever its caller asks for. */
  readonly device?: JobDevice
  /** Those of the native device, for each job. */
  readonly threads?: number
  /** For how long a silent worker keeps its jobs. */
  readonly lockSeconds?: number
  /** It then takes no more jobs, and ends those that it has. */
  readonly signal: AbortSignal
  readonly log: (message: string) => void
}

/** A job that has lost so many workers is likely what kills them. */
const MOST_WORKERS_LOST = 3

const JobData = t.type({ request: t.string })

/** Does the jobs of a queue, and gives their number. They run on threads, so that this one is free to renew locks. */
export const serve = async (options: ServeOptions): Promise<number> => {
  const { modules, lockSeconds = 15, signal, log } = options
  const concurrency = threadCount(options.workers)
  refuseAmbiguous(await openRepertoire(modules))
  const { bullmq, redis, place, describe, complain } = await connect(options.queue, log)
  let done = 0

  const work = async (): Promise<void> => {
    const threads = await openThreads(concurrency, modules, { device: options.device, threads: options.threads })
    const perform = async ({ id, data }: { id?: string; data: unknown }): Promise<void> => {
      const request = Buffer.from(JobData.is(data) ? data.request : '', 'base64')
      const { buffer, byteOffset, length } = await threads.send(new Uint8Array(request)).catch(failure)
      await redis.set(answerKey(id!), Buffer.from(buffer, byteOffset, length), 'EX', KEPT_SECONDS).catch((error) => {
        throw new Error(`Redis refused its result: ${describe(error)}`)
      })
    }
    const worker = new bullmq.Worker(QUEUE, perform, {
      connection: redis,
      concurrency,
      lockDuration: Math.ceil(1000 * lockSeconds),
      stalledInterval: Math.ceil(500 * lockSeconds),
      maxStalledCount: MOST_WORKERS_LOST,
      runRetryDelay: 1000,
    })
    worker.on('error', complain).on('completed', () => done++)
    worker.on('stalled', (id) => log(`Job ${id} lost its worker, and is back in the queue.`))
    worker.on('failed', (job, error) => log(`Job ${job?.id} failed: ${describe(error)}.`))
    const serving = async (): Promise<void> => {
      await worker.waitUntilReady().catch((error) => {
        throw new Error(`Cannot serve the queue at ${place}: ${describe(error)}.`)
      })
      log(`Serving the queue at ${place} on ${concurrency === 1 ? 'one thread' : `${concurrency} threads`}.`)
      if (!signal.aborted) await once(signal, 'abort')
    }
    // Without Redis no job can end, so there is nothing to wait for.
    return andFinally(serving, [() => worker.close(redis.status !== 'ready'), threads.close])
  }
  await andFinally(work, [() => redis.disconnect()])
  return done
}
