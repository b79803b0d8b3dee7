import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireLists, requireRecords } from '../../tree/arguments'
import { type Activation, activation } from '../activations'
import { batchShape, madeBy, requireSizes } from '../checks'
import { fanInUniform, type Initializer } from '../initializers'
import { applying, initAll, type Layer, tidied } from '../layer'

export type DenseParams = { readonly weight: Tensor; readonly bias: Tensor }

export interface DenseOptions {
  readonly inputs: number
  readonly outputs: number
  /** For the weight; `fanInUniform()` by default. The bias starts at zero. */
  readonly initializer?: Initializer
}

const requireWeights = madeBy('init', 'bias', 'weight')

/** `x @ weight + bias`, as one matrix product whatever the leading axes of `x`. */
export const affine = (place: string, params: DenseParams, x: Tensor): Tensor => {
  requireWeights(place, { params })
  const { weight, bias } = params
  const [inputs, outputs] = weight.shape
  const batch = batchShape(place, x, [inputs])
  if (batch.length === 1) return tf.matMul(x, weight).add(bias)
  const rows = x.reshape([tf.util.sizeFromShape(batch), inputs])
  return tf
    .matMul(rows, weight)
    .add(bias)
    .reshape([...batch, outputs])
}

/** `[..., inputs]` to `[..., outputs]`. The weight is `[inputs, outputs]`. */
export const dense = (options: DenseOptions): Layer<DenseParams> => {
  requireRecords('dense', { options })
  const { inputs, outputs, initializer = fanInUniform() } = options
  requireSizes('dense', { inputs, outputs })
  return {
    init: (key) => Object.freeze({ bias: tf.zeros([outputs]), weight: initializer(key, [inputs, outputs]) }),
    apply: tidied((params, x) => affine('dense', params, x)),
  }
}

/** `layer0`, `layer1` and so on, the output layer last. */
export type MlpParams = { readonly [layer: string]: DenseParams }

export interface MlpOptions extends DenseOptions {
  /** The width of each hidden layer. */
  readonly hidden: readonly number[]
  /** After each hidden layer; `'relu'` by default. */
  readonly activation?: Activation
  /** After the output layer; none by default. */
  readonly outputActivation?: Activation
  /** For the output layer; `initializer` by default. */
  readonly outputInitializer?: Initializer
}

/** Dense layers with an activation between them: `[..., inputs]` to `[..., outputs]`. */
export const mlp = (options: MlpOptions): Layer<MlpParams> => {
  requireRecords('mlp', { options })
  requireLists('mlp', { hidden: options.hidden })
  const { inputs, hidden, outputs, initializer, outputInitializer = initializer, outputActivation } = options
  requireSizes('mlp', { inputs, outputs, ...Object.fromEntries(hidden.map((size, i) => [`hidden[${i}]`, size])) })
  const sizes = [inputs, ...hidden]
  const layers = [
    ...hidden.map((size, i) => dense({ inputs: sizes[i], outputs: size, initializer })),
    dense({ inputs: sizes[hidden.length], outputs, initializer: outputInitializer }),
  ]
  const between = activation(options.activation ?? 'relu')
  const last = outputActivation && activation(outputActivation)
  return {
    init: (key) => initAll(key, Object.fromEntries(layers.map((layer, i) => [`layer${i}`, layer]))),
    apply: applying(
      'mlp',
      layers.map((_, i) => `layer${i}`),
      (params, input) => {
        const y = layers.reduce((x, _, i) => affine('mlp', params[`layer${i}`], i === 0 ? x : between(x)), input)
        return last ? last(y) : y
      },
    ),
  }
}
