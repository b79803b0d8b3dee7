import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { type Key, stopGradient } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { batchShape, madeBy, requireNonNegative, requireProbabilities, requireSizes } from '../checks'
import { applying, guarded, type Layer } from '../layer'

export type NormParams = { readonly scale: Tensor; readonly bias: Tensor }

export interface LayerNormOptions {
  /** The size of the last axis. */
  readonly features: number
  /** Added to the variance; 1e-5 by default. */
  readonly epsilon?: number
}

const neutral = (features: number): NormParams =>
  Object.freeze({ bias: tf.zeros([features]), scale: tf.ones([features]) })

const rescale = ({ scale, bias }: NormParams, centred: Tensor, variance: Tensor, epsilon: number): Tensor =>
  centred.mul(variance.add(epsilon).rsqrt()).mul(scale).add(bias)

/** `scale * (x - mean) / sqrt(variance + epsilon) + bias`, with the moments of the last axis. */
export const layerNorm = (options: LayerNormOptions): Layer<NormParams> => {
  requireRecords('layerNorm', { options })
  const { features, epsilon = 1e-5 } = options
  requireSizes('layerNorm', { features })
  requireNonNegative('layerNorm', { epsilon })
  return {
    init: () => neutral(features),
    apply: applying('layerNorm', ['bias', 'scale'], (params, x) => {
      batchShape('layerNorm', x, [features])
      const centred = x.sub(x.mean(-1, true))
      return rescale(params, centred, centred.square().mean(-1, true), epsilon)
    }),
  }
}

/** Running moments, each `[features]`. They are kept apart from the parameters, where no optimiser can reach them. */
export type BatchNormState = { readonly mean: Tensor; readonly variance: Tensor }

export interface BatchNormOptions extends LayerNormOptions {
  /** The share of each batch in the running moments; 0.1 by default. */
  readonly momentum?: number
}

export interface BatchNorm {
  readonly init: (key: Key) => NormParams
  readonly initialState: () => BatchNormState
  /** Normalises with the running moments. */
  readonly apply: (params: NormParams, x: Tensor, state: BatchNormState) => Tensor
  /** Normalises with the moments of `x`, and moves the running ones towards them. */
  readonly train: (params: NormParams, x: Tensor, state: BatchNormState) => readonly [Tensor, BatchNormState]
}

/** Batch normalisation of `[..., features]` over all the leading axes (Ioffe and Szegedy, 2015). */
export const batchNorm = (options: BatchNormOptions): BatchNorm => {
  requireRecords('batchNorm', { options })
  const { features, epsilon = 1e-5, momentum = 0.1 } = options
  requireSizes('batchNorm', { features })
  requireNonNegative('batchNorm', { epsilon })
  requireProbabilities('batchNorm', { momentum })
  const parameters = {
    params: madeBy('init', 'bias', 'scale'),
    x: requireTensors,
    state: madeBy('initialState', 'mean', 'variance'),
  }
  const follow = (running: Tensor, batch: Tensor): Tensor => running.add(stopGradient(batch).sub(running).mul(momentum))
  return {
    init: () => neutral(features),
    initialState: () => Object.freeze({ mean: tf.zeros([features]), variance: tf.ones([features]) }),
    apply: guarded('batchNorm', parameters, (params, x, { mean, variance }) => {
      batchShape('batchNorm', x, [features])
      return rescale(params, x.sub(mean), variance, epsilon)
    }),
    train: guarded('batchNorm', parameters, (params, x, state) => {
      const count = tf.util.sizeFromShape(batchShape('batchNorm', x, [features]))
      if (count < 2) throw new RangeError(`batchNorm: training needs at least 2 values a feature, but got ${count}`)
      const rows = x.reshape([count, features])
      const mean = rows.mean(0)
      const centred = rows.sub(mean)
      const variance = centred.square().mean(0)
      const unbiased = variance.mul(count / (count - 1))
      const next = Object.freeze({ mean: follow(state.mean, mean), variance: follow(state.variance, unbiased) })
      return [rescale(params, centred, variance, epsilon).reshape(x.shape), next]
    }),
  }
}
