import type { SpaceTree, Spec } from '../../envs'
import { requireRecords } from '../../tree/arguments'
import type { Given } from '../../ttensor/operands'
import { requireAlgorithms, type Algorithm, type Surroundings } from '../core/algorithm'
import { checkSettings, type RunConfig } from '../core/config'
import { InputError } from '../core/input-error'
import { requirePolicies, type Policy } from '../run/policy'
import { rebuiltPolicy } from './stored/policy-file'

/**
 * A policy of `algorithm` that acts by other settings, such as those of a search. It shares its parameters, and so no
 * change may alter their shapes. `surroundings` are for a policy that plays by the rules of a game of your own.
 */
export const withSettings = <Config extends RunConfig, O extends SpaceTree, A extends SpaceTree, Own>(
  algorithm: Algorithm<Config>,
  policy: Policy<O, A, Own>,
  changes: Partial<Given<Config>>,
  surroundings: Surroundings = {},
): Policy<O, A, Own> => {
  requireAlgorithms('withSettings', { algorithm })
  requirePolicies('withSettings', { policy })
  requireRecords('withSettings', { changes, surroundings })
  const place = `Cannot change ${Object.keys(changes).join(', ')}`
  if (policy.algorithm !== algorithm.id) {
    throw new InputError(`${place}: that takes a ${algorithm.id} policy, and this is one of ${policy.algorithm}.`)
  }
  const config = checkSettings(algorithm.settings, { ...policy.config, ...changes })
  try {
    const recipe = { algorithm, config, spec: policy.spec as Spec, statistics: policy.statistics, ...surroundings }
    return rebuiltPolicy(recipe, policy.params) as unknown as Policy<O, A, Own>
  } catch (cause) {
    throw new InputError(`${place}: ${(cause as Error).message.replace(/\.?$/, '.')}`, { cause })
  }
}
