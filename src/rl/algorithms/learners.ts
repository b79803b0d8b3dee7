// For algorithms that are built on another, which a setting names.
import { identity } from 'fp-ts/lib/function.js'
import * as t from 'io-ts'
import type { Decision } from '../core/agent'
import type { Algorithm } from '../core/algorithm'
import type { RunConfig } from '../core/config'
import type { WithLearner } from '../learning/inner-learner'
import type { Steps } from '../learning/step'
import type { PipelineAlgorithm } from '../learning/variant'
import type { Networks } from '../networks/own'
import { controlAlgorithms } from './control'
import { planningAlgorithms } from './planning'
import { alphazero } from './planning/alphazero'
import { policyAlgorithms } from './policy'
import { valueAlgorithms } from './value'

/** Those that learn for one agent from the rollouts that they are given. AlphaZero plays both sides of a game itself. */
export const learners: readonly Algorithm[] = [policyAlgorithms, valueAlgorithms, controlAlgorithms, planningAlgorithms]
  .flat()
  .filter(({ id }) => id !== alphazero.id)

export const LearnerSettings = t.refinement(
  t.UnknownRecord,
  (settings) => !('seed' in settings || 'steps' in settings),
  'a record of settings without seed and steps, such as {"hidden": [64]}',
)

/** The learner of this id as any variant changes it, and the values in `config` of the settings that the variant adds. */
export const learnerIn = (config: RunConfig & WithLearner, id: string): { learner: Algorithm; further: object } => {
  const named = learners.find((known) => known.id === id)!
  const learner = config.ownLearner?.change(named) ?? named
  const isFurther = ([name]: [string, unknown]): boolean =>
    Reflect.get(learner.settings, name) !== Reflect.get(named.settings, name)
  // Only a variant of the outer algorithm keeps the id. The settings of `withLearner`'s are all its own affair.
  return { learner, further: learner.id === id ? Object.fromEntries(Object.entries(config).filter(isFurther)) : {} }
}

/** `outer`, whose variants change its learner. They are typed for the `usual` one. */
export const around = <
  Config extends RunConfig,
  Usual extends RunConfig,
  Model,
  S extends Steps,
  D extends Decision,
  Net extends keyof Networks,
>(
  usual: PipelineAlgorithm<Usual, Model, S, D, Net>,
  outer: Algorithm<Config>,
): PipelineAlgorithm<Config, Model, S, D, Net, Usual> => ({
  ...outer,
  recipe: usual.recipe,
  ...{ learnerFor: identity },
})
