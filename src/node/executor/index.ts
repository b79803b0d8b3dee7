import { findByName, InputError } from '../../rl/core/input-error'
import type { Executor } from '../../rl/core/executor'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import type { DatasetSource } from '../datasets/options'
import { executorOver, JOB_DEVICES, type JobDevice } from './messages'
import { openRepertoire, refuseAmbiguous, type WorkerModules } from './modules'
import { openQueue } from './queue'
import { openThreads, threadCount } from './threads'

export interface ExecutorOptions extends WorkerModules {
  /** Threads: by default one for each core. */
  readonly workers?: number
  /** That of the jobs. By default what `useDevice` was asked for, if that came to the CPU, and otherwise `cpu`. */
  readonly device?: JobDevice
  /** Those of the native device, in each worker. By default the workers share out the cores. */
  readonly threads?: number
  /** The URL of a Redis, whose queue `tensorgrove worker` serves. Without it, jobs run on threads. */
  readonly queue?: string
  /** Told when Redis is away, or has no worker. `console.warn` by default. */
  readonly onWarning?: (message: string) => void
}

/** `openExecutor`, whose threads may be given the `dataset` of a sweep. */
export const startExecutor = async (options: ExecutorOptions, dataset?: DatasetSource): Promise<Executor> => {
  const {
    workers,
    queue,
    onWarning = console.warn,
    algorithms,
    environments,
    python,
    timeout,
    retries,
    maxEpisodeSteps,
  } = options
  const modules = { algorithms, environments, python, timeout, retries, maxEpisodeSteps }
  const { threads } = options
  const device = options.device && findByName('device for jobs', options.device, JOB_DEVICES, String)
  if (queue === undefined)
    return executorOver(await openThreads(threadCount(workers), modules, { dataset, threads }), device)
  if (dataset !== undefined)
    throw new InputError('A dataset does not travel through a queue. Sweep over it on threads.')
  if (workers !== undefined) {
    throw new InputError('Give either workers or a queue: the workers of a queue choose their own threads.')
  }
  if (threads !== undefined) throw new InputError('Give threads to the workers of a queue, as in worker --threads N.')
  if (maxEpisodeSteps !== undefined) {
    throw new InputError(
      'The workers of a queue open environments without maxEpisodeSteps. Give yours a time limit of its own.',
    )
  }
  refuseAmbiguous(await openRepertoire(modules))
  return executorOver(await openQueue(queue, onWarning), device)
}

/** Starts threads, or connects to a queue. Close it when the work is done. */
export const openExecutor = (options: ExecutorOptions = {}): AwaitableTask<Executor> =>
  awaitableTask(() => startExecutor(options))
