import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Schedule } from '../../nn'
import { requirePositive, requireSizes } from '../../nn/checks'
import { tidied } from '../../nn/layer'
import { recordOf } from '../../tree/arguments'
import { assertSameShape } from '../../ttensor'

/** The mean `score` of recent episodes, and how many it stands for. Both are float32 scalars. */
export type ScoreState = { readonly score: Tensor; readonly episodes: Tensor }

export interface ScoreScheduleOptions {
  /** The value at `minScore` and below, and before any episode has ended. */
  readonly from: number
  /** The value at `maxScore` and above. */
  readonly to: number
  readonly minScore: number
  readonly maxScore: number
  /** Older episodes fade once there are this many; 100 by default. */
  readonly window?: number
  /** A schedule by steps, below which the value never falls. */
  readonly atLeast?: Schedule
}

export interface ScoreSchedule {
  readonly init: () => ScoreState
  /** Takes in the `scores` at which the bool `ended`, of the same shape, is true. */
  readonly update: (state: ScoreState, scores: Tensor, ended: Tensor) => ScoreState
  /** `step` matters only with `atLeast`, and is 0 by default. */
  readonly value: (state: ScoreState, step?: Tensor) => Tensor
}

/** A rate of exploration that falls as the agent's score rises, and rises again if the score falls. */
export const scoreSchedule = (options: ScoreScheduleOptions): ScoreSchedule => {
  const { from, to, minScore, maxScore, window = 100, atLeast } = recordOf('scoreSchedule', { options }, 'from', 'to')
  requirePositive('scoreSchedule', { 'maxScore - minScore': maxScore - minScore })
  requireSizes('scoreSchedule', { window })
  return {
    init: () => ({ score: tf.scalar(minScore), episodes: tf.scalar(0) }),
    update: tidied(({ score, episodes: before }, scores, ended) => {
      assertSameShape('scoreSchedule update', { scores, ended })
      const count = ended.toFloat().sum()
      const episodes = before.add(count).minimum(window)
      const surplus = tf.where(ended, scores.sub(score), 0).sum()
      return { score: score.add(surplus.div(episodes.maximum(count).maximum(1))), episodes }
    }),
    value: tidied(({ score }: ScoreState, step: Tensor = tf.scalar(0)) => {
      const remaining = tf
        .sub(maxScore, score)
        .div(maxScore - minScore)
        .clipByValue(0, 1)
      const earned = remaining.mul(from - to).add(to)
      return atLeast ? earned.maximum(atLeast(step)) : earned
    }),
  }
}
