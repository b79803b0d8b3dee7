// Where the jobs of `train` run.
import { algorithms } from '../node/catalogue'
import { openExecutor, type ExecutorOptions } from '../node/executor'
import { threadCount } from '../node/executor/threads'
import { usableCores } from '../node/native/cores'
import { InputError, type Algorithm } from '../rl'
import { idsOf } from '../rl/core/algorithm'
import type { Executor } from '../rl/core/executor'
import type { EnvironmentFlags, Remembered } from '../node/remembered'

const hasActors = ({ settings }: Algorithm): boolean => Object.hasOwn(settings, 'actors')

/** Whether this run hands out jobs. If so, `--workers` is about those, and not about its environments. */
export const handsOutJobs = (algorithm: Algorithm, settings: object, queue: string | undefined): boolean => {
  const { actors = 0 } = settings as { actors?: number }
  if (actors !== 0 && !hasActors(algorithm)) {
    throw new InputError(`${algorithm.id} takes no actors. These do: ${idsOf(algorithms, hasActors)}.`)
  }
  if (algorithm.jobs?.length && (actors !== 0 || !hasActors(algorithm))) return true
  if (queue === undefined) return false
  if (hasActors(algorithm)) throw new InputError(`${algorithm.id} has jobs for a queue only with --actors N.`)
  throw new InputError(
    `${algorithm.id} has no jobs for a queue. These have: ${idsOf(algorithms, ({ jobs }) => jobs?.length)}.`,
  )
}

/** The options for the environments of jobs, as the library names them. */
export const supervisionOf = ({
  python,
  envTimeout,
  envRetries,
  maxEpisodeSteps,
}: EnvironmentFlags): ExecutorOptions => ({
  python,
  timeout: envTimeout,
  retries: envRetries,
  maxEpisodeSteps,
})

const workersFor = ({ workers }: Remembered, { actors }: { actors?: number }): number =>
  (workers ?? actors) ? threadCount(workers, actors || undefined) : 0

/** Actors play while the learner learns, so each of their workers takes a core from it. */
export const learnerThreads = (
  remembered: Remembered,
  config: { actors?: number },
  queue?: string,
): number | undefined =>
  config.actors && queue === undefined ? Math.max(1, usableCores() - workersFor(remembered, config)) : undefined

/** The queue if there is one; else threads, if there are workers or actors; else none, and jobs stay in this thread. */
export const executorOf = async (
  remembered: Remembered,
  config: object,
  { threads, ...options }: Pick<ExecutorOptions, 'queue' | 'threads' | 'onWarning'>,
): Promise<Executor | undefined> => {
  const { algorithm = [], env = [] } = remembered
  const { actors } = config as { actors?: number }
  const modules = { ...supervisionOf(remembered), algorithms: [algorithm].flat(), environments: [env].flat() }
  if (options.queue !== undefined) return openExecutor({ ...modules, ...options })
  const workers = workersFor(remembered, config)
  return workers > 0 ? openExecutor({ ...modules, workers, threads: actors ? 1 : threads }) : undefined
}
