import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { type Activation, activation } from '../activations'
import type { Initializer } from '../initializers'
import { applying, initAll, type Layer } from '../layer'
import { conv } from './conv'
import { dense, type DenseParams } from './dense'
import { layerNorm, type NormParams } from './normalization'

export type ResidualParams = {
  readonly first: DenseParams
  readonly second: DenseParams
  readonly firstNorm?: NormParams
  readonly secondNorm?: NormParams
}

export interface ResidualOptions {
  /** The size of the last axis, in and out. */
  readonly features: number
  /** An odd window makes the two layers convolutions over `[..., H, W, features]`. Without it they are dense. */
  readonly kernel?: number
  /** Puts a `layerNorm` before each activation. */
  readonly normalize?: boolean
  /** `'relu'` by default. */
  readonly activation?: Activation
  readonly initializer?: Initializer
}

/** The pre-activation block (He et al., 2016): `x + second(activation(first(activation(x))))`. */
export const residualBlock = (options: ResidualOptions): Layer<ResidualParams> => {
  requireRecords('residualBlock', { options })
  const { features, kernel, normalize, initializer } = options
  if (kernel !== undefined && kernel % 2 !== 1) {
    throw new RangeError(`residualBlock: kernel must be odd, to keep the image's size, but is ${kernel}`)
  }
  const sizes = { inputs: features, outputs: features, initializer }
  const linear = kernel ? conv({ ...sizes, kernel, padding: (kernel - 1) / 2 }) : dense(sizes)
  const norm = layerNorm({ features })
  const activate = activation(options.activation ?? 'relu')
  const half = (weights: DenseParams, moments: NormParams | undefined, x: Tensor): Tensor =>
    linear.apply(weights, activate(moments ? norm.apply(moments, x) : x))
  const layers = { first: linear, second: linear }
  return {
    init: (key) => (normalize ? initAll(key, { ...layers, firstNorm: norm, secondNorm: norm }) : initAll(key, layers)),
    apply: applying('residualBlock', ['first', 'second'], ({ first, second, firstNorm, secondNorm }, x) =>
      x.add(half(second, secondNorm, half(first, firstNorm, x))),
    ),
  }
}
