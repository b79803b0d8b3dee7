import { resolve } from 'node:path'
import { environments, type Env } from '../../envs'
import { findByName } from '../../rl/config/input-error'
import { loadModule } from './module'

export interface OpenOptions {
  /** Threads or Python processes over which to spread stateful environments. */
  readonly workers?: number
  /** Seconds that one `reset` or `step` may take. */
  readonly timeout?: number
  /** How many times in a row a failed environment is replaced by a new one. */
  readonly retries?: number
  /** The Python executable, for `gymnasium:<id>`. */
  readonly python?: string
}

/** It holds nothing that needs closing: threads and processes belong to the run or the evaluation that starts them. */
export interface OpenedEnvironment {
  readonly env: Env
  /** Opens the same environment again, from any working directory. */
  readonly id: string
}

const isPath = (id: string): boolean => /[\\/]|\.[cm]?[jt]s$/.test(id)

/** A built-in id, the path of a module, or `gymnasium:<id>`. */
export const openEnvironment = async (id: string, _options: OpenOptions = {}): Promise<OpenedEnvironment> => {
  if (!isPath(id)) return { id, env: findByName('environment', id, environments, (known) => known.spec.id) }
  const path = resolve(id)
  return { id: path, env: ((await loadModule(path)) as { default: Env }).default }
}
