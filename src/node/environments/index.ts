import { resolve } from 'node:path'
import { timeLimit, type Env } from '../../envs'
import { gameOf } from '../../envs/games/views'
import { supervisionProblem, type Host } from '../../envs/host/host'
import { hostOf, withHost } from '../../envs/host/stand-in'
import { findByName, InputError, show } from '../../rl/core/input-error'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import { environments } from '../catalogue'
import { isModulePath } from '../modules'
import { readTextTask, TEXT_PREFIX } from '../text/read'
import { openGymnasium } from './gymnasium'
import { PETTINGZOO, PREFIX, withOptions, type GymnasiumOptions } from './gymnasium-options'
import { loadEnvironment } from './module'
import { openPettingZoo } from './pettingzoo'
import { remoteSite } from './remote'
import { threadFor } from './threads'

/** All but `validation` and `maxEpisodeSteps` are for stateful environments. `timeout` and `retries` override those of a module. */
export interface OpenEnvironmentOptions extends GymnasiumOptions {
  /** Threads or Python processes to spread the copies over. By default no thread, or one process. */
  readonly workers?: number
  /** The seconds that one call may take: 60 by default. */
  readonly timeout?: number
  /** How many times in a row an environment that throws, times out or crashes is replaced: 0 by default. */
  readonly retries?: number
  /** The Python that has Gymnasium: `python3` by default, and `python` on Windows. */
  readonly python?: string
  /** The share of a text that is held out. */
  readonly validation?: number
  /** Truncates each episode here, unless the environment's own limit comes first. */
  readonly maxEpisodeSteps?: number
}

/** It holds nothing that needs closing: threads and processes belong to the run or the evaluation that starts them. */
export interface OpenedEnvironment {
  readonly env: Env
  /** Opens the same environment again, from any working directory. */
  readonly id: string
}

const MAX_WORKERS = 256

const takesNoWorkers = (id: string): InputError =>
  new InputError(`${id} is pure, so it is compiled with the agent and cannot use workers.`)

const open = async (id: string, options: OpenEnvironmentOptions): Promise<OpenedEnvironment> => {
  const { workers = 0, timeout, retries } = options
  const problem = supervisionProblem(options)
  if (problem) throw new InputError(`The environment's ${problem}`)
  if (!Number.isInteger(workers) || workers < 0 || workers > MAX_WORKERS) {
    throw new InputError(`workers must be a whole number from 0 to ${MAX_WORKERS}, but is ${show(workers)}.`)
  }
  const supervised = (host: Host): Host => ({
    ...host,
    timeout: timeout ?? host.timeout,
    retries: retries ?? host.retries,
  })
  if (id.startsWith(TEXT_PREFIX)) {
    if (workers > 0) throw takesNoWorkers(id)
    const file = id.slice(TEXT_PREFIX.length)
    return { id: TEXT_PREFIX + resolve(file), env: await readTextTask(file, options) }
  }
  if (options.validation !== undefined) throw new InputError(`validation is a share of a text, and ${id} is none.`)
  if (id.startsWith(PREFIX)) return openGymnasium(id, options, supervised)
  if (id.startsWith(PETTINGZOO)) return openPettingZoo(id, options, supervised)

  const path = isModulePath(id) ? resolve(id) : undefined
  const env = path ? await loadEnvironment(path) : findByName('environment', id, environments, ({ spec }) => spec.id)
  const host = path && hostOf(env)
  if (host) {
    const threaded = workers > 0 ? { ...host, open: () => remoteSite(threadFor(path), workers) } : host
    return { id: path, env: withHost(env, supervised(threaded)) }
  }
  if (workers > 0) throw takesNoWorkers(id)
  return { id: path ?? id, env }
}

const limited = ({ env, id }: OpenedEnvironment, steps: number | undefined): OpenedEnvironment => {
  if (steps === undefined) return { env, id }
  if (!Number.isInteger(steps) || steps < 1 || steps >= 2 ** 31) {
    throw new InputError(`maxEpisodeSteps must be a whole number from 1 to 2^31 - 1, but is ${show(steps)}.`)
  }
  if (gameOf(env) || id.startsWith(TEXT_PREFIX)) {
    throw new InputError(`${env.spec.id} is a game or a text, which ends by itself and takes no time limit.`)
  }
  return { env: timeLimit(steps)(env) as unknown as Env, id }
}

/** Opens a built-in id, the path of a module, `gymnasium:<id>`, `pettingzoo:<name>`, or `text:<file>`. */
export const openEnvironment = (id: string, options: OpenEnvironmentOptions = {}): AwaitableTask<OpenedEnvironment> =>
  awaitableTask(async () => limited(await open(withOptions(id, options), options), options.maxEpisodeSteps))
