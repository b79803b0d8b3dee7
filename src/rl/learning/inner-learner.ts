// Algorithms that train another, their learner, which a setting names: pools, and independent learners.
import type { Algorithm } from '../core/algorithm'
import { configCodec, type RunConfig } from '../core/config'

type Change = (named: Algorithm) => Algorithm

/** `learnerFor` gives the algorithm that learns in place of the one named. A worker asks it too. */
export type HasLearner = Algorithm & { readonly learnerFor: Change }

/** Set by `changingLearner`. `id` is that of the outer algorithm. */
export type WithLearner = { readonly ownLearner?: { readonly id: string; readonly change: Change } }

export const hasLearner = <A extends object>(algorithm: A): algorithm is A & HasLearner => 'learnerFor' in algorithm

/** `outer`, whose agent learns by what `change` makes of the learner named. */
export const changingLearner = (outer: Omit<Algorithm, 'codec'>, change: Change): HasLearner => ({
  ...outer,
  codec: configCodec(outer.settings),
  learnerFor: change,
  agent: (spec, config, surroundings) =>
    outer.agent(spec, { ownLearner: { id: outer.id, change }, ...config } as RunConfig, surroundings),
})
