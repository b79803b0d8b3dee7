// All that the command, workers and run folders know by id: the library's own, and what the applications add.
import { driving, drivingDiscrete, ppoBev, ppoVae, withDriving } from '../driving'
import type { Env } from '../envs'
import { algorithms as core, type Algorithm } from '../rl'
import { builtInEnvironments } from '../rl/api/environments'
import type { LoadOptions } from '../rl/api/stored/manifest'
import { languageModel, worldModel } from '../world-model'

export const algorithms: readonly Algorithm[] = [
  ...[...core, ppoBev, ppoVae].map(withDriving),
  languageModel,
  worldModel,
]

export const environments: readonly Env[] = [...builtInEnvironments, driving, drivingDiscrete]

/** The same options, in which the catalogue follows the user's own algorithms. */
export const withCatalogue = <Options extends LoadOptions>(options: Options): Options => ({
  ...options,
  algorithms: [...(options.algorithms ?? []), ...algorithms],
})
