import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { random } from '../../ttensor'
import {
  assertOptions,
  HUGE,
  shares,
  scaledQ,
  type NodeStatistics,
  type Normalization,
  type SearchStrategy,
} from '../strategy'
import { mostVisited } from './puct'

export interface UctOptions {
  /** The weight of the confidence bound. Default √2. */
  readonly exploration?: number
  /** Default `'none'`. */
  readonly normalize?: Normalization
}

/**
 * UCT (Kocsis and Szepesvári 2006), which has no use for logits. It tries a node's actions once each in random order,
 * and then follows `q + exploration * sqrt(ln(N) / n)`. It plays the most visited action.
 */
export const uct = (options: UctOptions = {}): SearchStrategy => {
  requireRecords('uct', { options })
  const { exploration = Math.SQRT2, normalize = 'none' } = options
  assertOptions('uct', normalize, { exploration })
  /** The priors only put the untried actions in order. */
  const score = (node: NodeStatistics): Tensor => {
    const bound = node.visits.sum(0).maximum(1).log().div(node.visits.maximum(1)).sqrt().mul(exploration)
    return tf.where(node.visits.greater(0), scaledQ(normalize, node).add(bound), node.priors.mul(HUGE))
  }
  return (key, start) => {
    const priors = random.uniform(key, start.priors.shape)
    return {
      score,
      scoreRoot: (root) => score({ ...root, priors }),
      conclude: (root) => ({ scores: mostVisited(root), weights: shares(root.visits) }),
      logits: (nodeKey, { shape }) => random.uniform(nodeKey, shape, 0, 0.01),
    }
  }
}
