import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { type Key, random } from '../../ttensor'
import { requireLayers } from '../checks'
import { applying, initAll, type Layer, tidied } from '../layer'
import { attention, type AttentionOptions, type AttentionParams } from './attention'
import { dropout } from './noise'
import { layerNorm, type NormParams } from './normalization'

export type TransformerBlockParams<FeedForward> = {
  readonly beforeAttention: NormParams
  readonly attention: AttentionParams
  readonly beforeCross?: NormParams
  readonly cross?: AttentionParams
  readonly beforeMlp: NormParams
  readonly mlp: FeedForward
}

export interface TransformerBlockOptions<FeedForward> extends AttentionOptions {
  /** Applied to each token: an `mlp`, a `swiGlu` or a `mixtureOfExperts`. */
  readonly feedForward: Layer<FeedForward> & {
    readonly withPenalty?: (params: FeedForward, x: Tensor) => readonly [Tensor, Tensor]
  }
  /** Adds attention to a `context`, as in a decoder. */
  readonly cross?: boolean
  /** The share of what each part adds that is dropped, when there is a key. */
  readonly dropout?: number
}

export interface TransformerBlockInputs {
  /** `[..., T]`: 0 for padding. */
  readonly mask?: Tensor
  /** `[..., S, features]`, and its mask, for a block with `cross`. */
  readonly context?: Tensor
  readonly contextMask?: Tensor
  /** For dropout. Leave it out when evaluating. */
  readonly key?: Key
}

export interface TransformerBlock<FeedForward> extends Layer<TransformerBlockParams<FeedForward>> {
  /** `[..., T, features]` to the same shape. */
  readonly apply: (params: TransformerBlockParams<FeedForward>, x: Tensor, inputs?: TransformerBlockInputs) => Tensor
  /** The output, and the penalty of `feedForward`, or 0 if that has none. */
  readonly withPenalty: (
    params: TransformerBlockParams<FeedForward>,
    x: Tensor,
    inputs?: TransformerBlockInputs,
  ) => readonly [Tensor, Tensor]
}

/** Self-attention, cross-attention if asked for, and a feed-forward layer. Each is `x + part(layerNorm(x))`. */
export const transformerBlock = <FeedForward>(
  given: TransformerBlockOptions<FeedForward>,
): TransformerBlock<FeedForward> => {
  requireRecords('transformerBlock', { options: given })
  requireLayers('transformerBlock', { feedForward: given.feedForward })
  const { feedForward, cross = false, dropout: rate = 0, ...options } = given
  const norm = layerNorm({ features: options.features })
  const [attend, consult] = [attention(options), attention({ ...options, causal: false })]
  const layers = { beforeAttention: norm, attention: attend, beforeMlp: norm, mlp: feedForward }

  const withPenalty: TransformerBlock<FeedForward>['withPenalty'] = applying(
    'transformerBlock',
    ['attention', 'mlp'],
    (params, input, inputs = {}) => {
      const { mask, context, contextMask, key } = inputs
      if (cross !== (context !== undefined)) {
        throw new RangeError(
          `transformerBlock: ${cross ? 'cross needs a context' : 'a context needs the option cross'}`,
        )
      }
      const thinned = (x: Tensor, part: number): Tensor => (key ? dropout(random.fold(key, part), x, rate) : x)
      let x = input.add(thinned(attend.apply(params.attention, norm.apply(params.beforeAttention, input), { mask }), 0))
      if (cross) {
        const found = consult.apply(params.cross!, norm.apply(params.beforeCross!, x), { context, mask: contextMask })
        x = x.add(thinned(found, 2))
      }
      const normed = norm.apply(params.beforeMlp, x)
      const [fed, penalty] = feedForward.withPenalty?.(params.mlp, normed) ?? [
        feedForward.apply(params.mlp, normed),
        tf.scalar(0),
      ]
      return [x.add(thinned(fed, 1)), penalty]
    },
  )

  return {
    init: (key) => (cross ? initAll(key, { ...layers, beforeCross: norm, cross: consult }) : initAll(key, layers)),
    apply: tidied((params, x, inputs?: TransformerBlockInputs) => withPenalty(params, x, inputs)[0]),
    withPenalty,
  }
}
