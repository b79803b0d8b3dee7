// Choices from action values. `q` is `[..., A]`: `[B, A]` for one agent and `[B, agents, A]` for several. An action is
// int32 `[...]`. `mask` is true where an action is legal; where none is, the action is 0.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { batchShape, requireNonNegative, requireProbabilities, requireShape } from '../../nn/checks'
import { oneHot } from '../../nn/columns'
import { recordOf } from '../../tree/arguments'
import { random, stopGradient, type Key } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'

/** One number for all, or a tensor: a scalar from a schedule, or the last axes of `[...]`, such as `[agents]`. */
export type ExplorationRate = number | Tensor

/** `mask` has the shape of `q`, or its last axes. */
export type MaskOption = { readonly mask?: Tensor }

const LOWEST = -3.4e38

const lastAxes = (shape: readonly number[], rank: number): readonly number[] =>
  shape.slice(Math.max(0, shape.length - rank))

/** A rate as a tensor `[..., 1]` that broadcasts against `q`. */
const perChoice = (place: string, q: Tensor, name: string, rate: ExplorationRate): Tensor => {
  requireTensors(place, { q })
  if (rate instanceof tf.Tensor) requireShape(place, rate, lastAxes(q.shape.slice(0, -1), rate.rank), [name])
  else (name === 'epsilon' ? requireProbabilities : requireNonNegative)(place, { [name]: rate })
  return tf.expandDims(rate, -1)
}

/** The legal action of the highest value; among equals, the first. */
export const greedy = (q: Tensor, mask?: Tensor): Tensor => {
  batchShape('greedy', q, ['A'], ['q'])
  if (mask) requireShape('greedy', mask, lastAxes(q.shape, Math.max(1, mask.rank)), ['mask'])
  return tidy(() => {
    const values = stopGradient(q)
    return (mask ? tf.where(mask.toBool(), values.maximum(LOWEST), -Infinity) : values).argMax(-1)
  })
}

/** `scores` for a random share `epsilon` of the choices, and `q` for the others. */
const sometimes = (key: Key, q: Tensor, epsilon: Tensor, scores: Tensor): Tensor =>
  tf.where(random.bernoulli(key, [...q.shape.slice(0, -1), 1], epsilon), scores, q)

/** The highest of these is distributed as `softmax(q / temperature)`. No exponential is taken, so none overflows. */
const perturbed = (key: Key, q: Tensor, temperature: Tensor): Tensor =>
  q.add(random.gumbel(key, q.shape).mul(temperature))

/** With probability `epsilon` any legal action, and otherwise the best. */
export const epsilonGreedy = (
  key: Key,
  q: Tensor,
  options: MaskOption & { readonly epsilon: ExplorationRate },
): Tensor => {
  const { epsilon, mask } = recordOf('epsilonGreedy', { options }, 'epsilon')
  return tidy(() => {
    const chance = perChoice('epsilonGreedy', q, 'epsilon', epsilon)
    const [coinKey, actionKey] = random.split(key)
    return greedy(sometimes(coinKey, q, chance, random.uniform(actionKey, q.shape)), mask)
  })
}

/** A draw from `softmax(q / temperature)`. A temperature of 0 is greedy. */
export const boltzmann = (
  key: Key,
  q: Tensor,
  options: MaskOption & { readonly temperature: ExplorationRate },
): Tensor => {
  const { temperature, mask } = recordOf('boltzmann', { options }, 'temperature')
  return tidy(() => greedy(perturbed(key, q, perChoice('boltzmann', q, 'temperature', temperature)), mask))
}

/** With probability `epsilon` a Boltzmann draw, and otherwise the best action (Wiering, 1999). */
export const maxBoltzmann = (
  key: Key,
  q: Tensor,
  options: MaskOption & { readonly epsilon: ExplorationRate; readonly temperature: ExplorationRate },
): Tensor => {
  const { epsilon, temperature, mask } = recordOf('maxBoltzmann', { options }, 'epsilon', 'temperature')
  return tidy(() => {
    const [coinKey, actionKey] = random.split(key)
    const scores = perturbed(actionKey, q, perChoice('maxBoltzmann', q, 'temperature', temperature))
    return greedy(sometimes(coinKey, q, perChoice('maxBoltzmann', q, 'epsilon', epsilon), scores), mask)
  })
}

/**
 * Boltzmann-Gumbel exploration (Cesa-Bianchi et al., 2017): the best of `q + scale * gumbel / sqrt(counts)`, and any
 * untried action first. `scale`, 1 by default, should bound the deviation of the rewards. `counts` is float32, starts at
 * zero, and has the shape of `q`, or its last axes to be shared by the batch. The result has the new counts too.
 */
export const boltzmannGumbel = (
  key: Key,
  q: Tensor,
  options: MaskOption & { readonly counts: Tensor; readonly scale?: ExplorationRate },
): { readonly action: Tensor; readonly counts: Tensor } => {
  requireTensors('boltzmannGumbel', { q })
  const { counts, scale = 1, mask } = recordOf('boltzmannGumbel', { options }, 'counts')
  requireShape('boltzmannGumbel', counts, lastAxes(q.shape, Math.max(1, counts.rank)), ['counts'])
  return tidy(() => {
    const [noiseKey, orderKey] = random.split(key)
    const temperature = perChoice('boltzmannGumbel', q, 'scale', scale).mul(counts.maximum(1).rsqrt())
    const urgent = random.uniform(orderKey, q.shape, 1e37, 2e37)
    const action = greedy(tf.where(counts.equal(0), urgent, perturbed(noiseKey, q, temperature)), mask)
    const chosen = oneHot(action, q.shape[q.rank - 1]).reshape([-1, ...counts.shape])
    return { action, counts: counts.add(chosen.sum(0)) }
  })
}
