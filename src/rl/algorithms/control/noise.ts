import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Key, TensorTree } from '../../../ttensor'
import type { Memory } from '../../core/agent'
import type { ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { gaussianNoise, ornsteinUhlenbeck } from '../../exploration/noise'

export const noiseSettings = {
  noise: setting.oneOf(['gaussian', 'ornstein-uhlenbeck'], 'Kind of action noise for exploration.'),
  noiseStd: setting.nonNegative(0.2, 'Standard deviation (sigma) of the action noise, in half-widths of the range.'),
  noisePull: setting.fraction(0.15, 'Ornstein-Uhlenbeck theta: the rate of mean reversion.'),
}

/** Explores around `[B, size]` actions in [-1, 1]. Drifting noise is the agent's memory, and so ends with the episode. */
export interface ActionNoise {
  readonly memory?: Memory
  perturb(key: Key, vector: Tensor, memory?: TensorTree): { readonly vector: Tensor; readonly memory?: Tensor }
}

export const actionNoise = (size: number, config: ConfigOf<typeof noiseSettings>): ActionNoise => {
  const { noise, noiseStd: std, noisePull: theta } = config
  if (noise === 'gaussian') {
    return { perturb: (key, vector) => ({ vector: gaussianNoise(key, vector, { std }).clipByValue(-1, 1) }) }
  }
  return {
    memory: { start: (n) => tf.zeros([n, size]) },
    perturb: (key, vector, before) => {
      const memory = ornsteinUhlenbeck(key, before as Tensor, { std, theta })
      return { vector: vector.add(memory).clipByValue(-1, 1), memory }
    },
  }
}
