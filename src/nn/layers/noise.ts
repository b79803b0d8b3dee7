import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { type Key, random } from '../../ttensor'
import { requireKeys, requireTensors } from '../../ttensor/arguments'
import { requireNonNegative, requireProbabilities, requireSizes } from '../checks'
import { applying, type Layer, tidied } from '../layer'
import { affine, type DenseParams } from './dense'

/** Zeroes each element with chance `rate`, and scales the rest to keep the mean. Leave it out when evaluating. */
export const dropout = (key: Key, x: Tensor, rate: number): Tensor => {
  requireKeys('dropout', { key })
  requireTensors('dropout', { x })
  requireProbabilities('dropout', { rate })
  if (rate === 0) return x.clone()
  const scale = rate === 1 ? 0 : 1 / (1 - rate)
  return tf.tidy(() =>
    x.mul(
      random
        .bernoulli(key, x.shape, 1 - rate)
        .toFloat()
        .mul(scale),
    ),
  )
}

export type NoisyDenseParams = { readonly mean: DenseParams; readonly std: DenseParams }

export interface NoisyDenseOptions {
  readonly inputs: number
  readonly outputs: number
  /** Every standard deviation starts at `noise / sqrt(inputs)`; 0.5 by default. */
  readonly noise?: number
}

export interface NoisyDense extends Layer<NoisyDenseParams> {
  /** One key draws one set of weights for the whole batch. With no key, the mean weights are used. */
  readonly apply: (params: NoisyDenseParams, x: Tensor, key?: Key) => Tensor
}

/** `sign(e) * sqrt(|e|)` of a standard normal `e`. */
const factor = (key: Key, size: number): Tensor => {
  const draw = random.normal(key, [size])
  return draw.sign().mul(draw.abs().sqrt())
}

/** A dense layer whose weights are `mean + std * noise`, with factorised Gaussian noise (Fortunato et al., 2018). */
export const noisyDense = (options: NoisyDenseOptions): NoisyDense => {
  requireRecords('noisyDense', { options })
  const { inputs, outputs, noise = 0.5 } = options
  requireSizes('noisyDense', { inputs, outputs })
  requireNonNegative('noisyDense', { noise })
  const bound = 1 / Math.sqrt(inputs)
  const filled = (draw: (shape: number[]) => Tensor): DenseParams =>
    Object.freeze({ bias: draw([outputs]), weight: draw([inputs, outputs]) })
  return {
    init: tidied((key) =>
      Object.freeze({
        mean: filled((shape) => random.uniform(random.fold(key, shape.length), shape, -bound, bound)),
        std: filled((shape) => tf.fill(shape, noise * bound, 'float32')),
      }),
    ),
    apply: applying('noisyDense', ['mean', 'std'], ({ mean, std }: NoisyDenseParams, x: Tensor, key?: Key) => {
      if (!key) return affine('noisyDense', mean, x)
      const [inKey, outKey] = random.split(key)
      const [inNoise, outNoise] = [factor(inKey, inputs), factor(outKey, outputs)]
      const weight = mean.weight.add(std.weight.mul(inNoise.expandDims(1).mul(outNoise)))
      return affine('noisyDense', { weight, bias: mean.bias.add(std.bias.mul(outNoise)) }, x)
    }),
  }
}
