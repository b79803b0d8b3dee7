// Wrappers that add the recent past to each observation. An action mask stays that of the present.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { leaves, map } from '../../tree'
import type { TensorTree } from '../../ttensor'
import { requireEnvs } from '../arguments'
import type { Env } from '../env'
import { box, clipToSpace, elementOf, frameAxis, repeatedSpace } from '../spaces'
import type { Batch, Box, Discrete, MultiDiscrete, Space, SpaceTree } from '../spaces'
import { mapUnmasked, partAt } from '../spaces-mask'
import { episodic, requireCount, warnOfUndeclaredChannels, watch, type Around, type Watched } from './wrap'

/** The spaces of stacked frames: a discrete one becomes multi-discrete, and the others keep their kinds. */
export type Stacked<O> = SpaceTree extends O
  ? SpaceTree
  : O extends Discrete
    ? MultiDiscrete
    : O extends Space
      ? O
      : { readonly [K in keyof O]: Stacked<O[K]> }

/**
 * Joins the last `count` observations along their last axis, oldest first: `[H, W, C]` becomes `[H, W, count * C]`,
 * and a scalar `[count]`. An image that `withChannels` declares as `[C, H, W]` becomes `[count * C, H, W]`.
 * An episode starts with copies of its first observation.
 */
export const frameStack = (count: number) => {
  requireCount('frameStack', 'the number of frames', count)
  return <O extends SpaceTree, A extends SpaceTree, State, Info>(
    env: Env<O, A, State, Info>,
  ): Env<Stacked<O>, A, Around<State, { frames: TensorTree }>, Info> => {
    requireEnvs('frameStack', { env })
    const spaces = env.spec.observation
    for (const space of leaves(spaces as SpaceTree)) warnOfUndeclaredChannels('frameStack', space)
    const stacked = (obs: Batch<O>, older?: TensorTree): Watched<{ frames: TensorTree }, Stacked<O>> => {
      const frames = mapUnmasked(spaces, obs, (value: Tensor, space, path) => {
        const frame = value.rank === 1 ? value.expandDims(1) : value
        const axis = frameAxis(space) + 1
        const past =
          older === undefined
            ? new Array<Tensor>(count).fill(frame)
            : tf.split(partAt(older, path) as Tensor, count, axis)
        return tf.concat([...past.slice(1), frame], axis)
      })
      return { own: { frames: frames as TensorTree }, obs: frames as Batch<Stacked<O>> }
    }
    return watch(episodic('frameStack', env), {
      observation: mapUnmasked(spaces, spaces, (space: Space) => repeatedSpace(space, count)) as Stacked<O>,
      start: (obs) => stacked(obs),
      advance: (own, step) => stacked(step.obs, own.frames),
    })
  }
}

export type WithPreviousStep<O, A> = {
  readonly obs: O
  readonly previousAction: A
  readonly previousReward: Box
} & (O extends { readonly actionMask: infer Mask extends SpaceTree } ? { readonly actionMask: Mask } : unknown)

/**
 * Observes `{ obs, previousAction, previousReward }`. An episode starts with zeros for the last two. The action is
 * clipped to its bounds.
 */
export const withPreviousStep = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
): Env<WithPreviousStep<O, A>, A, Around<State, unknown>, Info> => {
  requireEnvs('withPreviousStep', { env })
  const joined = (obs: unknown, previousAction: unknown, previousReward: unknown): unknown => {
    const actionMask = partAt(obs, ['actionMask'])
    return { obs, previousAction, previousReward, ...(actionMask !== undefined && { actionMask }) }
  }
  const seen = (obs: Batch<O>, action: Batch<A>, reward: Tensor): Watched<object, WithPreviousStep<O, A>> => ({
    own: {},
    obs: joined(obs, clipToSpace(env.spec.action, action), reward) as Batch<WithPreviousStep<O, A>>,
  })
  const noAction = (n: number): Batch<A> =>
    map(env.spec.action as SpaceTree, (space) =>
      tf.zeros([n, ...elementOf(space).shape], elementOf(space).dtype),
    ) as Batch<A>
  return watch(episodic('withPreviousStep', env), {
    observation: joined(env.spec.observation, env.spec.action, box([])) as WithPreviousStep<O, A>,
    start: (obs, n) => seen(obs, noAction(n), tf.zeros([n])),
    advance: (_, step, action) => seen(step.obs, action, step.reward),
  })
}
