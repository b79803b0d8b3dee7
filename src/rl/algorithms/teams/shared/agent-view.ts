// One agent's share of a multi-agent environment, in the shape of a single-agent one.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { maskSpace, multiBinary, type Space, type SpaceTree, type Spec } from '../../../../envs'
import { agentsOf, teamProblem } from '../../../../envs/multi/team'
import { choicesOf } from '../../../../envs/spaces'
import { actionMask, actionMaskSpace, partAt } from '../../../../envs/spaces-mask'
import { columns } from '../../../../nn/columns'
import { filter, leaves, map } from '../../../../tree'
import { where, type TensorTree } from '../../../../ttensor'
import type { Need } from '../../../core/needs'

type Parts<Part> = { readonly [part: string]: Part }

export interface AgentView {
  /** It observes `{ own, active?, actionMask? }`. */
  readonly spec: Spec<Parts<SpaceTree>>
  /** The team's `[B, ...]` observation to this agent's. */
  view(obs: TensorTree): Parts<TensorTree>
  /** bool `[B]`. */
  isActive(obs: TensorTree): Tensor
}

export const batchOf = (tree: TensorTree): number => leaves(tree)[0].shape[0]

/** The mask that allows only zeros. */
const idleMask = (space: Space): Tensor =>
  space.kind === 'multiBinary'
    ? tf.zeros([...space.shape], 'bool')
    : tf.concat(choicesOf(space).map((count) => tf.range(0, count).equal(0)))

/**
 * While an agent is not active, its mask allows only action 0. To any algorithm that is an ordinary step with nothing to
 * choose: a policy gets no gradient from it, and values flow back through it.
 */
export const agentView = (spec: Spec, agent: string): AgentView => {
  const own = (tree: unknown, part: string): unknown => partAt(tree, [part, agent])
  const action = partAt(spec.action, [agent]) as SpaceTree
  const rests = own(spec.observation, 'active') !== undefined
  const isMasked = partAt(actionMaskSpace(spec), [agent]) !== undefined
  const actions: Parts<SpaceTree> = { actionMask: action }
  const maskable = filter(actions, ({ kind }) => (rests || isMasked) && kind !== 'box') as Parts<SpaceTree>

  const isActive = (obs: TensorTree): Tensor => {
    if (!rests) return tf.ones([batchOf(obs)], 'bool')
    // Of stacked frames, the last is the present.
    const frames = (own(obs, 'active') as Tensor).reshape([batchOf(obs), -1])
    return columns(frames, frames.shape[1]! - 1, 1).flatten()
  }

  const masks = (obs: TensorTree): Parts<TensorTree> =>
    map(maskable, (space, [, ...path]) => {
      const shape = [batchOf(obs), ...maskSpace(space).shape]
      const legal = (partAt(actionMask(obs, spec), [agent, ...path]) as Tensor | undefined) ?? tf.ones(shape, 'bool')
      return rests ? where(isActive(obs), legal, idleMask(space).broadcastTo(shape)) : legal
    })

  const observation = {
    own: own(spec.observation, 'agents') as SpaceTree,
    ...(rests && { active: multiBinary([]) }),
    ...map(maskable, maskSpace),
  }
  return {
    spec: { id: spec.id, observation, action },
    view: (obs) => ({ own: own(obs, 'agents') as TensorTree, ...(rests && { active: isActive(obs) }), ...masks(obs) }),
    isActive,
  }
}

export const anyTeam: Need = {
  about: 'a multi-agent environment',
  holds: (spec) => teamProblem(spec) === undefined,
}

/** A need of single-agent algorithms, asked of each agent's spaces. */
export const eachAgent = (need: Need): Need => ({
  about: `${anyTeam.about} in which each agent has ${need.about}`,
  holds: (spec) => anyTeam.holds(spec) && agentsOf(spec).every((agent) => need.holds(agentView(spec, agent).spec)),
})
