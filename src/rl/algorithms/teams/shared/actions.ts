// The actions of all agents as one tensor.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { leaves } from '../../../../tree'
import type { TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import { actionVector } from '../../../networks/action-vector'
import { batchOf } from './agent-view'
import type { Group, Team } from './team'

/** The discrete actions of N agents on one axis. Those with fewer than A actions have the rest masked. */
export interface TeamChoices {
  /** A: the most actions that an agent has. */
  readonly count: number
  /** int32 `[B, N]`. An agent that was not active counts as having chosen 0. */
  choiceOf(steps: { readonly obs: TensorTree; readonly action: TensorTree }): Tensor
  toAction(choice: Tensor): TensorTree
  /** bool `[B, N, A]`. */
  maskOf(obs: TensorTree): Tensor
  /** Each group's numbers for its own actions, `[B * n, ...]`, as `[B, N, A]`. */
  joined(rows: readonly Tensor[]): Tensor
}

export const teamChoices = (team: Team): TeamChoices => {
  const actions = team.groups.map(({ spec }) => actionVector(spec))
  const count = Math.max(...actions.map(({ choices }) => choices))
  const padded = (rows: Tensor): Tensor =>
    rows.shape[1] === count ? rows : tf.concat([rows, tf.zeros([rows.shape[0], count - rows.shape[1]!], rows.dtype)], 1)
  const joined: TeamChoices['joined'] = (rows) => team.joined(rows.map(padded))
  return {
    count,
    joined,
    choiceOf: ({ obs, action }) => tf.where(team.activeIn(obs), tf.stack(leaves(action), 1), int(0)),
    toAction: (choice) =>
      team.byAgent(team.groups.map((group, i) => actions[i].toAction({ choice: group.rowsOf(choice) }))),
    maskOf: (obs) =>
      joined(
        team.groups.map(
          (group, i) =>
            actions[i].maskOf(group.view(obs)) ?? tf.ones([batchOf(obs) * group.size, actions[i].choices], 'bool'),
        ),
      ),
  }
}

/** The continuous actions of all agents side by side, `[B, D]`, as `actionVector` lays out the team's. */
export interface TeamVectors {
  /** The place of the agent that each column belongs to. */
  readonly owners: readonly number[]
  /** The columns of one agent of a group. */
  sizeOf(group: Group): number
  /** Each group's `[B * n, size]` as one joint action. */
  joined(rows: readonly Tensor[]): Tensor
  rowsOf(group: Group, vector: Tensor): Tensor
  /** With zeros for the agents that are not active, whose actions are ignored. */
  effective(obs: TensorTree, vector: Tensor): Tensor
}

export const teamVectors = (team: Team): TeamVectors => {
  const sizeOf = ({ spec }: Group): number => actionVector(spec).size
  const owners = team.agents.flatMap((_, place) => {
    const group = team.groups.find(({ places }) => places.includes(place))!
    return Array<number>(sizeOf(group)).fill(place)
  })
  return {
    owners,
    sizeOf,
    joined: (rows) => tf.concat(leaves(team.byAgent(rows)), 1),
    rowsOf: (group, vector) => {
      const own = owners.flatMap((place, column) => (group.places.includes(place) ? [column] : []))
      return tf.gather(vector, own, 1).reshape([-1, sizeOf(group)])
    },
    effective: (obs, vector) => vector.mul(tf.gather(team.activeIn(obs).toFloat(), owners as number[], 1)),
  }
}
