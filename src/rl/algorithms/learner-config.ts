import { configure, type Algorithm } from '../core/algorithm'
import type { RunConfig } from '../core/config'
import { InputError } from '../core/input-error'
import { orThrow } from '../core/awaitable'

/** The config of an algorithm within another, which gathers its experience. Errors name the outer setting, `place`. */
export const learnerConfig = (learner: Algorithm, place: string, settings: object): RunConfig => {
  try {
    const config: RunConfig & { readonly actors?: number } = orThrow(configure(learner, '', settings))
    if (config.actors) throw new InputError('It is handed its experience, so actors must be 0.')
    return config
  } catch (cause) {
    throw new InputError(`In ${place}, for ${learner.id}: ${(cause as Error).message}`, { cause })
  }
}
