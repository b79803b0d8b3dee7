import * as tf from '@tensorflow/tfjs'
import type { Tensor, Tensor4D } from '@tensorflow/tfjs'
import { requireNumberLists, requireRecords } from '../../tree/arguments'
import { showShape, TensorError } from '../../ttensor/check'
import { type Activation, activation } from '../activations'
import { batchShape, requireNonNegative, requireSizes } from '../checks'
import { fanInUniform, type Initializer } from '../initializers'
import { applying, initAll, type Layer, tidied } from '../layer'
import { dense, type DenseParams, type MlpParams } from './dense'

export interface ConvOptions {
  /** Channels in. */
  readonly inputs: number
  /** Channels out. */
  readonly outputs: number
  /** The side of the square window. */
  readonly kernel: number
  /** 1 by default. */
  readonly stride?: number
  /** Zeros on each of the four sides; none by default. */
  readonly padding?: number
  readonly initializer?: Initializer
}

const outputSide = (side: number, { kernel, stride = 1, padding = 0 }: Convolution): number =>
  Math.floor((side + 2 * padding - kernel) / stride) + 1

/**
 * `[..., H, W, inputs]` to `[..., H', W', outputs]`, where `H' = floor((H + 2 * padding - kernel) / stride) + 1`.
 * The weight is `[kernel, kernel, inputs, outputs]`.
 */
export const conv = (options: ConvOptions): Layer<DenseParams> => {
  requireRecords('conv', { options })
  const { inputs, outputs, kernel, stride = 1, padding = 0, initializer = fanInUniform() } = options
  requireSizes('conv', { inputs, outputs, kernel, stride })
  requireNonNegative('conv', { padding })
  return {
    init: (key) =>
      Object.freeze({ bias: tf.zeros([outputs]), weight: initializer(key, [kernel, kernel, inputs, outputs]) }),
    apply: applying('conv', ['bias', 'weight'], ({ weight, bias }, x) => {
      const batch = batchShape('conv', x, ['H', 'W', inputs])
      const image = x.shape.slice(-3)
      if (outputSide(Math.min(image[0], image[1]), options) < 1) {
        throw new TensorError('conv', [], `a kernel of ${kernel} does not fit in an image of shape ${showShape(image)}`)
      }
      const images = x.reshape<Tensor4D>([tf.util.sizeFromShape(batch), ...image])
      const y = tf.conv2d(images, weight as Tensor4D, stride, padding || 'valid').add(bias)
      return y.reshape([...batch, ...y.shape.slice(1)])
    }),
  }
}

/** One layer of a `convNet`. */
export type Convolution = Pick<ConvOptions, 'outputs' | 'kernel' | 'stride' | 'padding'>

export interface ConvNetOptions {
  /** `[H, W, C]`. */
  readonly shape: readonly number[]
  /** By default, 3x3 layers of 16, 32, then 64 channels: stride 2 until a side is at most 10, then one of stride 1. */
  readonly convolutions?: readonly Convolution[]
  readonly outputs: number
  /** After every layer, the last included; `'relu'` by default. */
  readonly activation?: Activation
  readonly initializer?: Initializer
}

const defaultConvolutions = (side: number, outputs = 16): Convolution[] =>
  side <= 10
    ? [{ outputs, kernel: Math.min(3, side) }]
    : [
        { outputs, kernel: 3, stride: 2, padding: 1 },
        ...defaultConvolutions(Math.ceil(side / 2), Math.min(2 * outputs, 64)),
      ]

export interface ConvNet extends Layer<MlpParams> {
  /** `[H', W', C']` of the last convolution. */
  readonly mapShape: readonly number[]
  /** What the last convolution gives, `[..., H', W', C']`, beside what `apply` gives. */
  readonly views: (params: MlpParams, images: Tensor) => { readonly maps: Tensor; readonly features: Tensor }
}

/** Images `[..., H, W, C]` to features `[..., outputs]`: layers `conv0`, `conv1` and so on, then one `dense`. */
export const convNet = (options: ConvNetOptions): ConvNet => {
  requireRecords('convNet', { options })
  requireNumberLists('convNet', { shape: options.shape })
  const { shape, outputs, initializer, convolutions = defaultConvolutions(Math.min(shape[0], shape[1])) } = options
  let [height, width, channels] = shape
  requireSizes('convNet', { height, width, channels, outputs })
  const layers: Record<string, Layer<DenseParams>> = {}
  for (const [i, layer] of convolutions.entries()) {
    layers[`conv${i}`] = conv({ ...layer, inputs: channels, initializer })
    ;[height, width, channels] = [outputSide(height, layer), outputSide(width, layer), layer.outputs]
    requireSizes(`convNet after convolutions[${i}]`, { height, width })
  }
  const inputs = height * width * channels
  const head = dense({ inputs, outputs, initializer })
  const activate = activation(options.activation ?? 'relu')
  const views: ConvNet['views'] = applying('convNet', ['dense'], (params, images) => {
    const batch = batchShape('convNet', images, shape)
    const maps = Object.entries(layers).reduce((x, [name, layer]) => activate(layer.apply(params[name], x)), images)
    return { maps: maps.clone(), features: activate(head.apply(params.dense, maps.reshape([...batch, inputs]))) }
  })
  return {
    mapShape: [height, width, channels],
    views,
    init: (key) => initAll(key, { ...layers, dense: head }),
    apply: tidied((params, images) => views(params, images).features),
  }
}
