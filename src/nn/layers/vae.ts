import * as tf from '@tensorflow/tfjs'
import type { Tensor, Tensor4D } from '@tensorflow/tfjs'
import { requireNumberLists, requireRecords } from '../../tree/arguments'
import { random, type Key } from '../../ttensor'
import { batchShape, requireNonNegative, requireSizes } from '../checks'
import { columns } from '../columns'
import { gaussian, type Gaussian } from '../distributions/gaussian'
import { fanInUniform } from '../initializers'
import { applying, initAll, type Layer, tidied } from '../layer'
import { conv } from './conv'
import { dense, type DenseParams, type MlpParams } from './dense'

export interface ConvVaeOptions {
  /** `[H, W, C]`. Both sides must be divisible by 2 once for each of `channels`. */
  readonly shape: readonly number[]
  /** The size of a code. */
  readonly latents: number
  /** Those of each convolution, which halves the sides. The decoder mirrors them. `[16, 32, 64]` by default. */
  readonly channels?: readonly number[]
  /** 1 by default, which makes the loss the negative evidence lower bound. */
  readonly klWeight?: number
}

export type ConvVaeParams = { readonly encoder: MlpParams; readonly decoder: MlpParams }

export interface ConvVae {
  readonly init: (key: Key) => ConvVaeParams
  /** Images `[..., H, W, C]` from 0 to 1, to the distribution of their codes `[..., latents]`. */
  readonly encode: (params: ConvVaeParams, images: Tensor) => Gaussian
  /** Codes to images from 0 to 1. */
  readonly decode: (params: ConvVaeParams, codes: Tensor) => Tensor
  /** `count` images, from codes of the prior. */
  readonly sample: (params: ConvVaeParams, key: Key, count: number) => Tensor
  /** `reconstruction + klWeight * kl`, and those two terms: cross-entropy and divergence, in nats for each image. */
  readonly loss: (
    params: ConvVaeParams,
    images: Tensor,
    key: Key,
  ) => [Tensor, { readonly reconstruction: Tensor; readonly kl: Tensor }]
}

const HALVING = { kernel: 4, stride: 2, padding: 1 }

/** The transpose of a halving convolution: `[B, H, W, inputs]` to `[B, 2H, 2W, outputs]`. */
const doubling = (inputs: number, outputs: number): Layer<DenseParams> => {
  const { kernel, stride } = HALVING
  return {
    init: (key) => ({ bias: tf.zeros([outputs]), weight: fanInUniform()(key, [kernel, kernel, inputs, outputs]) }),
    apply: ({ weight, bias }, x) => {
      const [count, height, width] = x.shape
      const filter = weight.transpose<Tensor4D>([0, 1, 3, 2])
      return tf
        .conv2dTranspose(x as Tensor4D, filter, [count, 2 * height, 2 * width, outputs], stride, 'same')
        .add(bias)
    },
  }
}

const numbered = (layers: Layer<DenseParams>[]): Record<string, Layer<DenseParams>> =>
  Object.fromEntries(layers.map((layer, i) => [`conv${i}`, layer]))

/** A variational autoencoder (Kingma and Welling, 2014) of images, with a standard normal prior and Bernoulli pixels. */
export const convVae = (options: ConvVaeOptions): ConvVae => {
  requireRecords('convVae', { options })
  requireNumberLists('convVae', { shape: options.shape, channels: options.channels ?? [] })
  const { shape, latents, channels = [16, 32, 64], klWeight = 1 } = options
  const [height, width, depth] = shape
  requireSizes('convVae', { height, width, depth, latents, 'the number of channels': channels.length })
  requireNonNegative('convVae', { klWeight })
  const shrink = 2 ** channels.length
  if (shape.length !== 3 || height % shrink !== 0 || width % shrink !== 0) {
    throw new RangeError(`convVae: the shape must be [H, W, C] with sides divisible by ${shrink}, got [${shape}]`)
  }
  const smallest = [height / shrink, width / shrink, channels.at(-1)!]
  const features = tf.util.sizeFromShape(smallest)
  const depths = [depth, ...channels]
  const down = channels.map((outputs, i) => conv({ ...HALVING, inputs: depths[i], outputs }))
  const up = channels.map((inputs, i) => doubling(inputs, depths[i])).reverse()
  const [toCode, fromCode] = [
    dense({ inputs: features, outputs: 2 * latents }),
    dense({ inputs: latents, outputs: features }),
  ]

  const moments = applying(
    'convVae',
    ['encoder'],
    ({ encoder }: ConvVaeParams, images: Tensor): [mean: Tensor, std: Tensor] => {
      const batch = batchShape('convVae', images, shape)
      const maps = down.reduce((x, layer, i) => layer.apply(encoder[`conv${i}`], x).relu(), images)
      const outputs = toCode.apply(encoder.dense, maps.reshape([...batch, features]))
      return [columns(outputs, 0, latents), columns(outputs, latents, latents).exp()]
    },
  )
  const encode: ConvVae['encode'] = (params, images) => gaussian(...moments(params, images))

  const logitsOf = ({ decoder }: ConvVaeParams, codes: Tensor): Tensor => {
    const batch = batchShape('convVae', codes, [latents])
    const maps: Tensor = fromCode.apply(decoder.dense, codes).reshape([-1, ...smallest])
    return up.reduce((x, layer, i) => layer.apply(decoder[`conv${i}`], x.relu()), maps).reshape([...batch, ...shape])
  }
  const decode: ConvVae['decode'] = applying('convVae', ['decoder'], (params, codes) =>
    logitsOf(params, codes).sigmoid(),
  )

  return {
    encode,
    decode,
    init: (key) =>
      initAll(key, {
        encoder: { init: (own: Key) => initAll(own, { ...numbered(down), dense: toCode }) },
        decoder: { init: (own: Key) => initAll(own, { ...numbered(up), dense: fromCode }) },
      }),
    sample: tidied((params, key, count) => decode(params, random.normal(key, [count, latents]))),
    loss: tidied((params, images, key) => {
      const posterior = encode(params, images)
      const logits = logitsOf(params, posterior.sample(key))
      const reconstruction = logits.softplus().sub(logits.mul(images)).sum([-3, -2, -1]).mean()
      const kl = posterior.kl(gaussian(tf.zeros(posterior.mean.shape), tf.scalar(1))).mean()
      return [reconstruction.add(kl.mul(klWeight)), { reconstruction, kl }]
    }),
  }
}
