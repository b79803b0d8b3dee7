import type { Env, Space, SpaceTree, Spec } from '../../envs'
import { describeSpace, isBounded } from '../../envs/spaces'
import { leaves } from '../../tree'

/** The spaces that an algorithm can handle. `about` completes the sentence "It needs ...". */
export interface Need {
  readonly about: string
  /** A run on a dataset alone has no `env`. */
  holds(spec: Spec, env?: Env): boolean
}

const parts = (spaces: SpaceTree): readonly Space[] => leaves(spaces)

const isChoice = ({ kind }: Space): boolean => kind === 'discrete'

/** What the built-in algorithms ask of actions, which may lie anywhere in a tree. */
export const needs = {
  discrete: {
    about: 'one discrete action',
    holds: ({ action }) => parts(action).length === 1 && parts(action).every(isChoice),
  },
  continuous: { about: 'continuous actions with finite bounds', holds: ({ action }) => parts(action).every(isBounded) },
  hybrid: {
    about: 'one discrete action beside continuous ones with finite bounds',
    holds: ({ action }) => {
      const others = parts(action).filter((space) => !isBounded(space))
      return parts(action).length > 1 && others.length === 1 && others.every(isChoice)
    },
  },
} as const satisfies Record<string, Need>

export const eitherNeed = (first: Need, second: Need): Need => ({
  about: `${first.about}, or ${second.about}`,
  holds: (spec, env) => first.holds(spec, env) || second.holds(spec, env),
})

/** The kinds and shapes of both spaces, without their bounds. */
export const describeSpec = ({ observation, action }: Spec): string =>
  `action ${describeSpace(action)}, observation ${describeSpace(observation)}`
