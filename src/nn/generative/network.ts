import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Key } from '../../ttensor'
import { showShape, TensorError } from '../../ttensor/check'
import type { Activation } from '../activations'
import { batchShape, requireSizes, wrongShape } from '../checks'
import { fanInUniform } from '../initializers'
import type { Layer } from '../layer'
import { mlp, type MlpParams } from '../layers/dense'

export interface GenerativeOptions {
  /** The numbers in one sample. */
  readonly size: number
  /** The numbers in one condition. Without it there is no condition. */
  readonly conditionSize?: number
  /** `[64, 64]` by default. */
  readonly hidden?: readonly number[]
  /** `'silu'` by default. The gradient of a log-likelihood needs a smooth one. */
  readonly activation?: Activation
  /** In place of the MLP: a layer from `[..., inputs]`, the point, its time and the condition, to `[..., outputs]`. */
  readonly network?: (sizes: { readonly inputs: number; readonly outputs: number }) => Layer<MlpParams> | undefined
}

export interface TimedNetwork {
  readonly init: (key: Key) => MlpParams
  /** `x` is `[..., size]`. `t` `[...]` and `condition` `[..., conditionSize]` may lack the first of its leading axes. */
  readonly apply: (params: MlpParams, x: Tensor, t: Tensor, condition?: Tensor) => Tensor
}

/** The network sees time as the sine and cosine of these multiples of it. */
const FREQUENCIES = [0.5, 1, 2, 4].map((halfTurns) => halfTurns * Math.PI)

/** An MLP of a noisy point, its time and a condition, to `[..., outputs]`. `place` names it in errors. */
export const timedNetwork = (place: string, options: GenerativeOptions, outputs: number): TimedNetwork => {
  const { size, conditionSize, hidden = [64, 64], activation = 'silu' } = options
  requireSizes(place, { size, conditionSize: conditionSize ?? 1 })
  const inputs = size + 2 * FREQUENCIES.length + (conditionSize ?? 0)
  const initializers = { initializer: fanInUniform(2), outputInitializer: fanInUniform(0.1) }
  const layers = options.network?.({ inputs, outputs }) ?? mlp({ inputs, hidden, outputs, activation, ...initializers })
  return {
    init: layers.init,
    apply: (params, x, t, condition) => {
      const batch = batchShape(place, x, [size])
      const fits = (axes: number[]): boolean => axes.every((length, i) => length === batch.at(i - axes.length))
      if (!fits(t.shape)) throw wrongShape(`${place} time`, t, batch)
      if (conditionSize === undefined) {
        if (condition) throw new TensorError(place, [], 'got a condition, but was made without conditionSize')
      } else if (!condition) {
        throw new TensorError(place, [], `needs a condition of shape ${showShape(['...', conditionSize])}`)
      } else if (!fits(batchShape(`${place} condition`, condition, [conditionSize]))) {
        throw wrongShape(`${place} condition`, condition, [...batch, conditionSize])
      }
      const angles = t.expandDims(-1).mul(FREQUENCIES)
      const parts = [x, angles.sin(), angles.cos(), ...(condition ? [condition] : [])]
      const spread = (part: Tensor): Tensor => part.add(tf.zeros([...batch, 1]))
      return layers.apply(params, tf.concat(parts.map(spread), -1))
    },
  }
}
