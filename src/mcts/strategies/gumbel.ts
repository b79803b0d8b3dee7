import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { random } from '../../ttensor'
import { assertCount } from '../../ttensor/axes'
import {
  assertOptions,
  HUGE,
  isLegal,
  masked,
  normalized,
  rangeOf,
  shares,
  TINY,
  type NodeStatistics,
  type Normalization,
  type SearchStrategy,
} from '../strategy'

export interface GumbelOptions {
  /** How many of the root's actions enter sequential halving. Default 16. */
  readonly considered?: number
  /** The scale of the Gumbel noise: a number, `[]` or `[B]`. Default 1; use 0 to evaluate. */
  readonly noise?: number | Tensor
  /** The weight of Q-values against logits, `c_scale` in the paper. Default 0.1. */
  readonly valueScale?: number
  /** That weight grows with `visitOffset` plus the most visits of an action; `c_visit` in the paper. Default 50. */
  readonly visitOffset?: number
  /** Default `'siblings'`. */
  readonly normalize?: Normalization
}

/**
 * Sequential halving, as the visits that the action of each simulation has had before it. Each phase has an equal part
 * of the budget, and visits the remaining actions in whole rounds; then the better half stays, but at least two.
 */
export const halvingSchedule = (considered: number, simulations: number): number[] => {
  if (considered < 2) return Array.from({ length: simulations }, (_, visits) => visits)
  const budget = simulations / Math.ceil(Math.log2(considered))
  const schedule: number[] = []
  for (let left = considered, round = 0; schedule.length < simulations; left = Math.max(2, left >> 1)) {
    const end = round + Math.max(1, Math.floor(budget / left))
    for (; round < end; round++) schedule.push(...Array<number>(left).fill(round))
  }
  return schedule.slice(0, simulations)
}

/** `q`, in which unvisited actions have a mix of the model's value and the prior's mean of the visited ones. */
const completedQ = ({ priors, visits, q, value }: NodeStatistics): Tensor => {
  const [visited, total] = [visits.greater(0), visits.sum(0)]
  const mean = priors
    .mul(q)
    .sum(0)
    .div(masked(visited, priors, 0).sum(0).maximum(TINY))
  return tf.where(visited, q, mean.mul(total).add(value).div(total.add(1)))
}

/**
 * Gumbel MuZero's search (Danihelka et al. 2022), which improves on the prior even with few simulations. The root
 * samples actions without replacement and halves them; other nodes keep their visits close to the improved policy.
 */
export const gumbel = (options: GumbelOptions = {}): SearchStrategy => {
  requireRecords('gumbel', { options })
  const { considered = 16, noise = 1, valueScale = 0.1, visitOffset = 50, normalize = 'siblings' } = options
  assertCount('gumbel', 'considered', considered, 1)
  assertOptions('gumbel', normalize, { noise, valueScale, visitOffset })

  /** What the search adds to each logit, σ(q) in the paper, less the largest of these. */
  const advantage = (node: NodeStatistics): Tensor => {
    const q = completedQ(node)
    const [low, high] = rangeOf(isLegal(node), q)
    const scaled = (x: Tensor): Tensor => normalized(normalize, node, x, () => [low, high])
    const weight = node.visits.max(0).add(visitOffset).mul(valueScale)
    return masked(isLegal(node), scaled(q).sub(scaled(high)).mul(weight), 0)
  }
  const improvedPolicy = (node: NodeStatistics): Tensor => shares(node.priors.mul(advantage(node).exp()))

  return (key, start, simulations) => {
    const most = Math.min(considered, start.priors.shape[0])
    const schedules = Array.from({ length: most + 1 }, (_, count) => halvingSchedule(count, simulations))
    const bySimulation = tf.tensor2d(schedules).transpose()
    const counts = isLegal(start).toInt().sum(0).minimum(tf.scalar(most, 'int32'))
    const logits = start.priors.maximum(TINY).log().add(random.gumbel(key, start.priors.shape).mul(noise))
    /** A reused tree brings visits that are no part of this search's halving. */
    const newVisits = (root: NodeStatistics): Tensor => root.visits.sub(start.visits)
    const among = (root: NodeStatistics, visits: Tensor): Tensor =>
      masked(newVisits(root).equal(visits), logits.add(advantage(root)), -HUGE)
    return {
      score: (node) => improvedPolicy(node).sub(node.visits.div(node.visits.sum(0).add(1))),
      scoreRoot: (root, simulation) => among(root, bySimulation.gather(simulation).gather(counts)),
      conclude: (root) => ({ scores: among(root, newVisits(root).max(0)), weights: improvedPolicy(root) }),
    }
  }
}
