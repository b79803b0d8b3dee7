import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { stopGradient } from '../../ttensor'
import { batchShape, madeBy, requirePositive, requireProbabilities } from '../checks'
import { guarded, type Layer } from '../layer'
import { blendMoments, type Moments } from '../moments'
import { dense, type DenseOptions, type DenseParams } from './dense'

/** The running moments of the targets, each `[outputs]`. `mass` is the share of them that rests on data. */
export type PopArtState = Moments & { readonly mass: Tensor }

export interface PopArtOptions extends DenseOptions {
  /** The share of each batch of targets in the running moments; 0.1 by default. */
  readonly rate?: number
  /** Forgets the starting moments, mean 0 and variance 1, at the first update; false by default. */
  readonly debias?: boolean
  /** Bounds on the standard deviation; 1e-4 and 1e6 by default. */
  readonly minStd?: number
  readonly maxStd?: number
}

/** `apply` gives the normalised prediction: fit it to `normalize(state, targets)`. */
export interface PopArt extends Layer<DenseParams> {
  readonly initialState: () => PopArtState
  /** `[outputs]`, within its bounds. */
  readonly std: (state: PopArtState) => Tensor
  /** `(y - mean) / std`, for `[..., outputs]`. */
  readonly normalize: (state: PopArtState, y: Tensor) => Tensor
  /** `y * std + mean`, for `[..., outputs]`. */
  readonly unnormalize: (state: PopArtState, y: Tensor) => Tensor
  /** Moves the moments towards those of `[..., outputs]` targets, and the parameters so that predictions stay. */
  readonly update: (
    params: DenseParams,
    state: PopArtState,
    targets: Tensor,
  ) => { readonly params: DenseParams; readonly state: PopArtState }
}

/** A last layer that learns targets of any scale as if they had deviation 1 (van Hasselt et al., 2016). */
export const popArt = (options: PopArtOptions): PopArt => {
  requireRecords('popArt', { options })
  const { outputs, rate = 0.1, debias = false, minStd = 1e-4, maxStd = 1e6 } = options
  requireProbabilities('popArt', { rate })
  requirePositive('popArt', { rate, minStd, 'maxStd - minStd': maxStd - minStd })
  const requireStates = madeBy('initialState', 'mean', 'variance')
  const std = guarded('popArt', { state: requireStates }, ({ variance }: PopArtState) =>
    stopGradient(variance).sqrt().clipByValue(minStd, maxStd),
  )
  const checked = (y: Tensor): Tensor => {
    batchShape('popArt', y, [outputs])
    return y
  }
  return {
    ...dense(options),
    std,
    initialState: () =>
      Object.freeze({ mass: tf.scalar(debias ? 0 : 1), mean: tf.zeros([outputs]), variance: tf.ones([outputs]) }),
    normalize: guarded('popArt', { state: requireStates }, (state, y) =>
      checked(y).sub(stopGradient(state.mean)).div(std(state)),
    ),
    unnormalize: guarded('popArt', { state: requireStates }, (state, y) =>
      checked(y).mul(std(state)).add(stopGradient(state.mean)),
    ),
    update: guarded(
      'popArt',
      { params: madeBy('init', 'bias', 'weight'), state: requireStates },
      ({ weight, bias }, before, targets) => {
        const mass = before.mass.mul(1 - rate).add(rate)
        const state = Object.freeze({ ...blendMoments(before, checked(targets), tf.div(rate, mass)), mass })
        const [oldStd, newStd] = [std(before), std(state)]
        const params = Object.freeze({
          bias: bias.mul(oldStd).add(before.mean.sub(state.mean)).div(newStd),
          weight: weight.mul(oldStd.div(newStd)),
        })
        return Object.freeze({ params, state })
      },
    ),
  }
}
