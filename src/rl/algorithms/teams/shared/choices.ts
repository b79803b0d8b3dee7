import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { leaves } from '../../../../tree'
import type { TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import { actionVector } from '../../../networks/action-vector'
import { batchOf } from './agent-view'
import type { Team } from './team'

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
