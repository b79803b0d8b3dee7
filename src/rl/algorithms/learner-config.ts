import { configure, type Algorithm } from '../core/algorithm'
import { formerDefaults, type RunConfig } from '../core/config'
import { InputError } from '../core/input-error'
import { orThrow } from '../core/awaitable'

/**
 * The config of an algorithm within another, which gathers its experience. Errors name the outer setting, `place`.
 * A run stores only `settings`, so the rest are the learner's first defaults, which never change.
 */
export const learnerConfig = (learner: Algorithm, place: string, settings: object): RunConfig => {
  try {
    const whole = { ...formerDefaults(learner.settings), ...settings }
    const config: RunConfig & { readonly actors?: number } = orThrow(configure(learner, '', whole))
    if (config.actors) throw new InputError('It is handed its experience, so actors must be 0.')
    return config
  } catch (cause) {
    throw new InputError(`In ${place}, for ${learner.id}: ${(cause as Error).message}`, { cause })
  }
}
