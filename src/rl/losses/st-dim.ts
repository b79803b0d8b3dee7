import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { fanInUniform, type Encoder, type EncoderParams } from '../../nn'
import { requireSizes } from '../../nn/checks'
import type { EncodedImage } from '../../nn/encoder'
import { tidied } from '../../nn/layer'
import { leaves } from '../../tree'
import { recordOf } from '../../tree/arguments'
import { gather, random, type Key, type TensorTree } from '../../ttensor'
import { InputError } from '../core/input-error'
import { setting } from '../core/setting'
import { infoNceLoss } from './info-nce'

export const stDimSettings = {
  stDimWeight: setting.nonNegative(0, 'The weight of the ST-DIM loss, which teaches the encoder of images; 0 is off.'),
  stDimPairs: setting.integer(2, 1024)(32, 'The pairs of frames from each batch that ST-DIM must tell apart.'),
}

/** For `image0`, `image1` and so on, the matrices of the two bilinear scores: `[features, C]` and `[C, C]`. */
export type StDimParams = { readonly [image: string]: { readonly global: Tensor; readonly local: Tensor } }

/** `[N, ...]` observations, and those that followed them. */
export type FramePairs = { readonly obs: TensorTree; readonly nextObs: TensorTree }

export interface StDim {
  readonly init: (key: Key) => StDimParams
  /** The sum of the two terms, and each by name. The gradient reaches both sets of parameters. */
  readonly loss: (
    params: StDimParams,
    encoderParams: EncoderParams,
    frames: FramePairs,
  ) => [Tensor, Readonly<Record<'globalLocalLoss' | 'localLocalLoss', Tensor>>]
}

/** At most `most` pairs, evenly spread over the batch. */
const thinned = ({ obs, nextObs }: FramePairs, most: number): FramePairs => {
  const [count] = leaves(obs)[0].shape
  if (count <= most) return { obs, nextObs }
  const rows = Array.from({ length: most }, (_, i) => Math.floor((i * count) / most))
  return gather({ obs, nextObs }, tf.tensor1d(rows, 'int32'))
}

/** `[N, H, W, C]` to `[H * W, N, C]`: each place in the image holds a contest of its own. */
const byPlace = (maps: Tensor): Tensor => maps.reshape([maps.shape[0], -1, maps.shape[3]!]).transpose([1, 0, 2])

const contrast = (
  { views }: EncodedImage,
  { global, local }: StDimParams[string],
  encoderParams: EncoderParams,
  { obs, nextObs }: FramePairs,
): { readonly global: Tensor; readonly local: Tensor } => {
  const { maps, features } = views(encoderParams, obs)
  const [patches, nextPatches] = [maps, views(encoderParams, nextObs).maps].map(byPlace)
  const fromWhole = features.matMul(global).broadcastTo(patches.shape)
  const fromPatch = patches.reshape([-1, local.shape[0]]).matMul(local).reshape(patches.shape)
  return { global: infoNceLoss(fromWhole, nextPatches), local: infoNceLoss(fromPatch, nextPatches) }
}

/**
 * Spatiotemporal DeepInfoMax (Anand et al., 2019), a loss that teaches `encoder` what moves in its images, without
 * rewards. Each patch of the next frame's last feature map must be told from the same patch of other frames: once given
 * the features of the whole frame (global-local), and once given that patch alone (local-local). Its cost grows with
 * the square of the number of pairs, so it takes only `stDimPairs` of a batch, 32 by default.
 */
export const stDim = (encoder: Encoder, options: { readonly stDimPairs?: number } = {}): StDim => {
  const { images } = recordOf('stDim', { encoder }, 'images')
  const { stDimPairs = 32 } = recordOf('stDim', { options })
  if (images.length === 0)
    throw new InputError('ST-DIM needs an image in the observation: a box of shape [H, W, C], read by nn.encoder.')
  requireSizes('stDim', { stDimPairs })
  const initializer = fanInUniform()
  const matrices = (key: Key, { outputs, mapShape: [, , channels] }: EncodedImage): StDimParams[string] => ({
    global: initializer(random.fold(key, 0), [outputs, channels]),
    local: initializer(random.fold(key, 1), [channels, channels]),
  })
  return {
    init: tidied((key) =>
      Object.fromEntries(images.map((image, i) => [`image${i}`, matrices(random.fold(key, i), image)])),
    ),
    loss: tidied((params, encoderParams, frames) => {
      const pairs = thinned(frames, stDimPairs)
      const terms = images.map((image, i) => contrast(image, params[`image${i}`], encoderParams, pairs))
      const mean = (name: 'global' | 'local'): Tensor => tf.stack(terms.map((term) => term[name])).mean()
      const [globalLocalLoss, localLocalLoss] = [mean('global'), mean('local')]
      return [globalLocalLoss.add(localLocalLoss), { globalLocalLoss, localLocalLoss }]
    }),
  }
}
