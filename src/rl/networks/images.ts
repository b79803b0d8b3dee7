import * as t from 'io-ts'
import type { SpaceTree } from '../../envs'
import { encoder, type Convolution, type Encoder } from '../../nn'
import { InputError } from '../core/input-error'
import { refined, setting } from '../core/setting'
import { ownEncoder, type WithNetworks } from './own'

const MAX_LAYERS = 16
const RANGES = new Map([
  ['outputs', [1, 1024]],
  ['kernel', [1, 32]],
  ['stride', [1, 32]],
  ['padding', [0, 32]],
])

const inRange = ([field, value]: [string, unknown]): boolean => {
  const [min, max] = RANGES.get(field) ?? [1, 0]
  return t.Int.is(value) && value >= min && value <= max
}

const isConvolution = (layer: unknown): boolean =>
  t.UnknownRecord.is(layer) && 'outputs' in layer && 'kernel' in layer && Object.entries(layer).every(inRange)

const convolutions = refined<readonly Convolution[]>(
  `a list of at most ${MAX_LAYERS} layers such as [{"outputs": 16, "kernel": 3, "stride": 2, "padding": 1}], ` +
    'with at most 1024 outputs and the other numbers at most 32',
  (list) => Array.isArray(list) && list.length <= MAX_LAYERS && list.every(isConvolution),
)

/** How an algorithm sizes the encoder of each image. Without images they do nothing. */
export const imageSettings = {
  convolutions: setting.optional(
    setting.of(convolutions),
    'The layers that read an image; null fits them to its size.',
  ),
  imageFeatures: setting.integer(1, 4096)(128, 'The features that each image becomes.'),
}

export interface ImageOptions extends WithNetworks {
  /** By default, those of `convNet`. */
  readonly convolutions?: readonly Convolution[] | null
  /** 128 by default. */
  readonly imageFeatures?: number
}

/** The user's encoder, or the one that `imageSettings` describe. It holds no state, so equal settings give interchangeable encoders. */
export const encoderFor = (observation: SpaceTree, options: ImageOptions): Encoder => {
  const { convolutions, imageFeatures } = options
  const own = ownEncoder(options, observation)
  if (own) return own
  try {
    return encoder(observation, { convolutions: convolutions ?? undefined, imageFeatures })
  } catch (error) {
    if (!convolutions || !(error instanceof RangeError)) throw error
    throw new InputError(`The setting convolutions does not fit the observation: ${error.message}`)
  }
}
