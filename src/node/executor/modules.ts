import { InputError } from '../../rl'
import type { Repertoire } from '../../rl/core/executor'
import { openAlgorithm } from '../algorithms'
import { algorithms as builtInAlgorithms, environments as builtInEnvironments } from '../catalogue'
import { openEnvironment, type OpenEnvironmentOptions } from '../environments'

/** What workers can run beside the built-in algorithms and environments. Jobs name them by id. */
export interface WorkerModules extends Omit<OpenEnvironmentOptions, 'workers' | 'validation' | 'kwargs' | 'wrappers'> {
  /** Paths of modules. */
  readonly algorithms?: readonly string[]
  /** Paths of modules, or `gymnasium:<id>`. */
  readonly environments?: readonly string[]
}

const refuseTwins = (kind: string, ids: readonly string[]): void => {
  const twin = ids.find((id, index) => ids.indexOf(id) !== index)
  if (twin === undefined) return
  throw new InputError(`Two ${kind} have the id "${twin}", by which jobs name them. Give yours an id of its own.`)
}

/** Loads the modules. They come before what is built in. */
export const openRepertoire = async ({
  algorithms = [],
  environments = [],
  ...options
}: WorkerModules): Promise<Repertoire> => {
  const ownAlgorithms = await Promise.all([...new Set(algorithms)].map(openAlgorithm))
  const ownEnvironments = await Promise.all([...new Set(environments)].map((id) => openEnvironment(id, options)))
  return {
    algorithms: [...new Set([...ownAlgorithms.map(({ algorithm }) => algorithm), ...builtInAlgorithms])],
    environments: [...new Set([...ownEnvironments.map(({ env }) => env), ...builtInEnvironments])],
  }
}

/** Callers and workers of a queue load their modules apart, so an id must mean one thing to all of them. */
export const refuseAmbiguous = ({ algorithms, environments }: Repertoire): void => {
  refuseTwins(
    'algorithms',
    algorithms.map(({ id }) => id),
  )
  refuseTwins(
    'environments',
    environments.map(({ spec }) => spec.id),
  )
}
