import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { hasMembers, requirement } from '../../tree/arguments'
import { random, stopGradient, type Key } from '../../ttensor'
import { batchShape, requireShape, wrongShape } from '../checks'
import { tidied } from '../layer'
import type { MlpParams } from '../layers/dense'
import { blend, type GenerativeModel, type Guidance } from './model'
import { timedNetwork, type GenerativeOptions } from './network'

export interface EnergyGuide {
  readonly init: (key: Key) => MlpParams
  /**
   * The contrastive loss `[...]` of groups of `K` candidates `[K, ..., size]` with `values` `[K, ...]`. The candidates
   * are draws from the model or its data, and a group shares its condition `[..., conditionSize]`.
   */
  readonly loss: (params: MlpParams, key: Key, candidates: Tensor, values: Tensor, condition?: Tensor) => Tensor
  /** For the model's `sample`. A `scale` of 1, the default, is as learned; more is greedier, and 0 is no guidance. */
  readonly guidance: (params: MlpParams, scale?: number) => Guidance
}

/**
 * Contrastive energy prediction (Lu et al., 2023): learns the guidance under which `model` draws from
 * `p(x) * exp(value(x))`. At time t that is `log E[exp(value(data)) | x(t)]`, up to a constant, and a network finds it
 * by telling from noisy candidates how `softmax(values)` is shared among them. Small groups make it somewhat too weak.
 */
export const energyGuide = (
  model: GenerativeModel,
  options: Pick<GenerativeOptions, 'hidden' | 'activation'> = {},
): EnergyGuide => {
  requirement('one of diffusion or flowMatching', hasMembers('size', 'scales'))('energyGuide', { model })
  const { size, conditionSize, scales } = model
  const network = timedNetwork('energyGuide', { ...options, size, conditionSize }, 1)
  const energy = (params: MlpParams, x: Tensor, t: Tensor, condition?: Tensor): Tensor =>
    network.apply(params, x, t, condition).reshape(x.shape.slice(0, -1))
  const logShares = (logits: Tensor): Tensor => logits.sub(tf.logSumExp(logits, 0, true))
  return {
    init: network.init,
    guidance: (params, scale = 1) => tidied((x, t, condition) => energy(params, x, t, condition).mul(scale)),
    loss: tidied((params, key, candidates, values, condition) => {
      const [count = 0, ...groups] = batchShape('energyGuide', candidates, [size])
      if (count < 2) throw wrongShape('energyGuide', candidates, ['2 or more', '...', size])
      requireShape('energyGuide values', values, [count, ...groups])
      const [timeKey, noiseKey] = random.split(key)
      const t = random.uniform(timeKey, groups)
      const at = scales(t)
      const noisy = blend(at, candidates, random.normal(noiseKey, candidates.shape))
      const predicted = logShares(energy(params, noisy, t, condition).mul(at.signal))
      return stopGradient(logShares(values).exp()).mul(predicted).sum(0).neg()
    }),
  }
}
