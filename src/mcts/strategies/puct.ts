import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { random, TensorError, type Key } from '../../ttensor'
import {
  assertOptions,
  HUGE,
  isLegal,
  masked,
  shares,
  scaledQ,
  type NodeStatistics,
  type Normalization,
  type SearchStrategy,
} from '../strategy'
import { dirichlet } from './dirichlet'

export interface PuctOptions {
  /** The weight of the prior, `c1` in the paper. Default 1.25. */
  readonly exploration?: number
  /** The visits after which that weight has grown by ln 2, `c2` in the paper. Default 19652. */
  readonly base?: number
  /** The share of Dirichlet noise in the root's prior. Default 0.25; use 0 to evaluate. */
  readonly noise?: number
  /** Of that noise: the smaller, the fewer actions it favours. Default 0.3. */
  readonly concentration?: number
  /** Plays in proportion to `visits^(1 / temperature)`; at 0, the most visited. A number, `[]` or `[B]`. Default 1. */
  readonly temperature?: number | Tensor
  /** Default `'siblings'`. */
  readonly normalize?: Normalization
  /** The scaled `q` of an action without visits: 0, or the node's mean, as in EfficientZero. Default `'zero'`. */
  readonly unvisited?: 'zero' | 'mean'
}

/** Scores that put the most visited action first, and among equals the one with the highest `q`. */
export const mostVisited = ({ visits, q }: NodeStatistics): Tensor => masked(visits.equal(visits.max(0)), q, -HUGE)

/** Scores whose highest is a draw in proportion to `visits^(1 / temperature)`. */
const drawByVisits = (key: Key, root: NodeStatistics, temperature: number | Tensor): Tensor => {
  const { visits } = root
  const perturbed = visits.maximum(1).log().add(random.gumbel(key, visits.shape).mul(temperature))
  return tf.where(tf.greater(temperature, 0), masked(visits.greater(0), perturbed, -HUGE), mostVisited(root))
}

/**
 * The search of AlphaZero and MuZero (Schrittwieser et al. 2020). With `N` visits to a node and `n` to an action:
 * `q + prior * sqrt(N) / (n + 1) * (exploration + ln((N + base + 1) / base))`. The weights are the shares of visits.
 */
export const puct = (options: PuctOptions = {}): SearchStrategy => {
  requireRecords('puct', { options })
  const {
    exploration = 1.25,
    base = 19652,
    noise = 0.25,
    concentration = 0.3,
    temperature = 1,
    normalize = 'siblings',
    unvisited = 'zero',
  } = options
  assertOptions('puct', normalize, { exploration, base, noise, concentration, temperature })
  if (unvisited !== 'zero' && unvisited !== 'mean')
    throw new TensorError('puct', [], `unvisited must be 'zero' or 'mean', got ${String(unvisited)}`)
  if (noise > 1) throw new TensorError('puct', [], `noise is a share, at most 1, got ${noise}`)
  if (base === 0 || concentration === 0) throw new TensorError('puct', [], 'base and concentration must be above 0')

  const score = (node: NodeStatistics): Tensor => {
    const total = node.visits.sum(0).add(1)
    const weight = total
      .add(base + 1)
      .mul(1 / base)
      .log()
      .add(exploration)
      .mul(total.sqrt())
    return scaledQ(normalize, node, unvisited).add(node.priors.mul(weight).div(node.visits.add(1)))
  }
  return (key, start) => {
    const [noiseKey, playKey] = random.split(key)
    const noisy = (): Tensor =>
      start.priors.mul(1 - noise).add(dirichlet(noiseKey, isLegal(start), concentration).mul(noise))
    const priors = noise === 0 ? start.priors : noisy()
    return {
      score,
      scoreRoot: (root) => score({ ...root, priors }),
      conclude: (root) => ({ scores: drawByVisits(playKey, root, temperature), weights: shares(root.visits) }),
    }
  }
}
