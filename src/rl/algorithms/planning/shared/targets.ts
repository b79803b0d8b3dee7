// Each environment's steps lie in the buffer in order, so a game segment is a window around any of them. It runs on
// across rollouts, and stops only at the end of the episode or at the newest step.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sampleSpace, type SpaceTree } from '../../../../envs'
import { map } from '../../../../tree'
import { reshape, where, type Key, type TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import { tidy } from '../../../../ttensor/leafwise'
import type { Transitions } from '../../../core/agent'
import { flattenTime } from '../../../core/time'
import type { ReplayBuffer, ReplayState } from '../../../replay/types'
import { nStepAt, sequencesAt } from '../../../replay/windows'
import { preceding } from '../../../returns/backup'
import { signOver } from './extra-moves'

/** What a search leaves to learn from: an improved `policy`, and the `value` of its root for whoever is to move. */
export type Searched = { readonly policy: TensorTree; readonly value: Tensor }

/** A step in the buffer. */
export type SearchedStep = Transitions & Searched

/**
 * What a model should predict as it is unrolled `K` steps. Every leaf is `[K + 1, B, ...]`, and row `k` is the position
 * `k` steps on, with the action taken there and the reward for that. `value` is the target.
 */
export type Segments = SearchedStep & {
  /** bool: the step was really taken, so it has `obs`, `nextObs` and a `policy`. */
  readonly played: Tensor
  /** bool: its `reward` and `actionValue` are known. So they are after a terminal state, where they are always 0. */
  readonly known: Tensor
  /** bool: its `value` is known. That is so for one more row where a segment stops and the game could have gone on. */
  readonly valued: Tensor
  /** The n-step return of `action`: `value` without the search's share. */
  readonly actionValue: Tensor
}

export interface SegmentOptions {
  /** `K`. */
  readonly unrollSteps: number
  readonly nStep: number
  /** `gamma`, negated if two players take turns: what is good for one is as bad for the other. */
  readonly discount: number
  /** The number of moves, if those after which the player moves again are marked. Rewards must then come only at the end. */
  readonly markedMoves?: number
  readonly searchValueWeight: number
  /** Steps that were not played get random actions of this space. */
  readonly actions: SpaceTree
  /** `[N, ...]` observations to `[N]` values. */
  readonly valueOf: (obs: TensorTree) => Tensor
}

/** `[K * B]` numbers as `[K, B]`, and 0 where `counts` is false. */
export const masked = (x: Tensor, counts: Tensor): Tensor => x.reshape(counts.shape).mul(counts.toFloat())

/**
 * The segments that start at `[B]` ids. A value target sums `nStep` rewards, or as many as there are so far, and then
 * asks `valueOf`, unless the episode terminated:
 *
 *     value[k] = reward[k] + ... + discount^(n-1) * reward[k + n - 1] + discount^n * valueOf(nextObs[k + n - 1])
 */
export const segmentsAt = (
  key: Key,
  buffer: ReplayBuffer<SearchedStep>,
  state: ReplayState<SearchedStep>,
  ids: Tensor,
  { unrollSteps, nStep, discount, markedMoves, searchValueWeight, actions, valueOf }: SegmentOptions,
): Segments =>
  tidy(() => {
    const { items, valid: played, ids: window } = sequencesAt(buffer, state, ids, { length: unrollSteps + 1 })
    const folded = nStepAt(buffer, state, window.flatten(), { n: nStep, gamma: discount })
    // The row after the last step has no return of its own. It is worth what the model makes of that step's `nextObs`.
    const lastObs = flattenTime(map(items.nextObs, preceding))
    const bootstrap = valueOf(where(played.flatten(), folded.nextObs, lastObs as never))
    const sum = folded.reward.add(folded.discount.mul(bootstrap))
    const movesAhead = (): Tensor =>
      sequencesAt(buffer, state, window.flatten(), { length: nStep }).items.action as Tensor
    const actionValue = masked(markedMoves ? sum.mul(signOver(movesAhead(), markedMoves)) : sum, played)
    const action = markedMoves ? (items.action as Tensor).mod(int(markedMoves)) : items.action
    const mixed = actionValue.mul(1 - searchValueWeight).add(items.value.mul(searchValueWeight))
    const known = played.logicalOr(items.terminated.any(0, true))
    const valued = known.logicalOr(preceding(played))
    const value = tf.where(known, mixed, masked(bootstrap, valued))
    const anyAction = reshape(sampleSpace(key, actions, played.size) as TensorTree, played.shape, 1)
    return {
      ...items,
      action: where(played, action, anyAction as never),
      value,
      actionValue,
      played,
      known,
      valued,
    }
  })
