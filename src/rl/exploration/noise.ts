// Noise for continuous actions. A deviation is a number, or a tensor that broadcasts to the action: a scalar from a
// schedule, `[D]` for each dimension, `[agents, 1]` for each agent.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireNonNegative, requireShape, wrongShape } from '../../nn/checks'
import { recordOf } from '../../tree/arguments'
import { random, where, type Key } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'
import type { ExplorationRate } from './discrete'

const scaledNormal = (place: string, key: Key, { shape }: Tensor, std: ExplorationRate): Tensor => {
  if (typeof std === 'number') requireNonNegative(place, { std })
  else if (!std.shape.every((size, i) => std.rank <= shape.length && [1, shape.at(i - std.rank)].includes(size))) {
    throw wrongShape(place, std, shape, ['std'])
  }
  return random.normal(key, shape).mul(std)
}

/** `action + std * normal`. `clip` bounds the noise, as TD3's target smoothing does (Fujimoto et al., 2018). */
export const gaussianNoise = (
  key: Key,
  action: Tensor,
  options: { readonly std: ExplorationRate; readonly clip?: number },
): Tensor => {
  requireTensors('gaussianNoise', { action })
  const { std, clip = Infinity } = recordOf('gaussianNoise', { options }, 'std')
  requireNonNegative('gaussianNoise', { clip })
  return tidy(() => action.add(scaledNormal('gaussianNoise', key, action, std).clipByValue(-clip, clip)))
}

export interface OrnsteinUhlenbeckOptions {
  readonly std: ExplorationRate
  /** The pull towards 0; 0.15 by default. */
  readonly theta?: number
  /** The length of a step; 1 by default. */
  readonly dt?: number
  /** bool `[B]`: a new episode starts here, so its noise starts from 0. */
  readonly reset?: Tensor
}

/**
 * The next value of noise that drifts (Uhlenbeck and Ornstein, 1930). Start from zeros, and add each value to the action.
 *
 *     noise - theta * dt * noise + std * sqrt(dt) * normal
 */
export const ornsteinUhlenbeck = (key: Key, noise: Tensor, options: OrnsteinUhlenbeckOptions): Tensor => {
  requireTensors('ornsteinUhlenbeck', { noise })
  const { std, theta = 0.15, dt = 1, reset } = recordOf('ornsteinUhlenbeck', { options }, 'std')
  requireNonNegative('ornsteinUhlenbeck', { theta, dt })
  if (reset) requireShape('ornsteinUhlenbeck', reset, noise.shape.slice(0, reset.rank), ['reset'])
  return tidy(() => {
    const kept = (reset ? where(reset, 0, noise) : noise).mul(1 - theta * dt)
    return tf.add(kept, scaledNormal('ornsteinUhlenbeck', key, noise, std).mul(Math.sqrt(dt)))
  })
}
