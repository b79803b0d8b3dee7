import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { leaves } from '../../../../tree'
import type { TensorTree } from '../../../../ttensor'
import { actionVector } from '../../../networks/action-vector'
import type { Group, Team } from './team'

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
