// An encoder-decoder transformer that continues a row of tokens. The encoder reads the earlier ones in both
// directions. The decoder reads the later ones causally, and only they are followed by predictions.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import * as nn from '../nn'
import { InputError, setting, type ConfigOf } from '../rl'
import { random, type Key } from '../ttensor'
import { positions } from './tokens'

export const transformerSettings = {
  features: setting.integer(2, 2048)(64, 'Embedding size of a token.'),
  heads: setting.integer(1, 64)(2, 'Heads of attention. Each takes an even number of the features.'),
  encoderLayers: setting.integer(1, 32)(1, 'Blocks of the encoder.'),
  decoderLayers: setting.integer(1, 32)(2, 'Blocks of the decoder.'),
  encoderLength: setting.integer(1, 1024)(8, 'The earlier tokens, which the encoder reads.'),
  decoderLength: setting.integer(1, 1024)(32, 'The later tokens, which the decoder reads.'),
  experts: setting.integer(1, 64)(4, 'Experts in each block, GELU and SwiGLU in turn.'),
  topExperts: setting.integer(1, 64)(2, 'The experts that a token goes to.'),
  expertWidth: setting.integer(1, 8192)(48, 'The hidden layer of an expert.'),
  predictedTokens: setting.integer(1, 8)(2, 'The tokens that are predicted from one pass of the transformer.'),
}

export type TransformerConfig = Omit<ConfigOf<typeof transformerSettings>, 'seed' | 'steps'>

type Blocks = { readonly [block: string]: nn.TransformerBlockParams<nn.ExpertsParams> }

export type TransformerParams = Readonly<Record<'encoder' | 'decoder', Blocks>> &
  Readonly<Record<'encoderNorm' | 'decoderNorm', nn.NormParams>> & {
    readonly embedding: nn.EmbeddingParams
    readonly ahead: nn.MlpParams
    readonly output: nn.DenseParams
  }

/** `[B, encoderLength, features]`, `[B, decoderLength, features]`, and how unevenly the experts were used. */
type Reading = Readonly<Record<'encoded' | 'decoded' | 'imbalance', Tensor>>

/** Apply it inside `jit` or `tf.tidy`. */
export interface Transformer {
  /** The tokens that it reads at once. */
  readonly span: number
  init(key: Key): TransformerParams
  /** Reads the last `span` of `[B, T]` tokens. Dropout needs a key. */
  read(params: TransformerParams, tokens: Tensor, key?: Key): Reading
  /** `[..., features]` decoder states to the logits of the next token. */
  logits(params: TransformerParams, state: Tensor): Tensor
  /** The state after one more token, from a small network in place of the transformer: multi-token prediction. */
  skip(params: TransformerParams, state: Tensor, token: Tensor): Tensor
}

export const transformer = (vocabulary: number, config: TransformerConfig & { dropout?: number }): Transformer => {
  const { features, heads, encoderLength, decoderLength, expertWidth, topExperts: top, dropout } = config
  if (features % (2 * heads) !== 0) {
    throw new InputError(`features is ${features}, and must be a multiple of twice the heads, ${2 * heads}.`)
  }
  if (top > config.experts) throw new InputError(`topExperts is ${top}, but there are only ${config.experts} experts.`)
  const kinds = [
    nn.mlp({ inputs: features, hidden: [expertWidth], outputs: features, activation: 'gelu' }),
    nn.swiGlu({ features, hidden: expertWidth }),
  ]
  const experts = Array.from({ length: config.experts }, (_, i) => kinds[i % 2])
  const feedForward = nn.mixtureOfExperts({ features, experts, top })

  const stack = (layers: number, decodes: boolean): Stack => {
    const roles = { causal: decodes, cross: decodes }
    const block = nn.transformerBlock({ features, heads, rotary: true, feedForward, dropout, ...roles })
    const names = Array.from({ length: layers }, (_, i) => `block${i}`)
    return {
      init: (key) => nn.initAll(key, Object.fromEntries(names.map((name) => [name, block]))),
      apply: (params, input, key, context) =>
        names.reduce<[Tensor, Tensor]>(
          ([x, total], name, i) => {
            const [next, penalty] = block.withPenalty(params[name], x, { context, key: key && random.fold(key, i) })
            return [next, total.add(penalty)]
          },
          [input, tf.scalar(0)],
        ),
    }
  }

  const [encoder, decoder] = [stack(config.encoderLayers, false), stack(config.decoderLayers, true)]
  const embedding = nn.embedding({ count: vocabulary, features, initializer: nn.normal(0.3) })
  const norm = nn.layerNorm({ features })
  const ahead = nn.mlp({ inputs: 2 * features, hidden: [features], outputs: features, activation: 'silu' })
  const output = nn.dense({ inputs: features, outputs: vocabulary })
  const span = encoderLength + decoderLength

  return {
    span,
    init: (key) =>
      nn.initAll(key, { embedding, encoder, encoderNorm: norm, decoder, decoderNorm: norm, ahead, output }),
    read: (params, tokens, key) => {
      const start = tokens.shape[1]! - span
      const [encoderKey, decoderKey] = key ? random.split(key) : []
      const embedded = (from: number, count: number): Tensor =>
        embedding.apply(params.embedding, positions(tokens, start + from, count))
      const [earlier, first] = encoder.apply(params.encoder, embedded(0, encoderLength), encoderKey)
      const encoded = norm.apply(params.encoderNorm, earlier)
      const [later, second] = decoder.apply(params.decoder, embedded(encoderLength, decoderLength), decoderKey, encoded)
      const imbalance = first.add(second).div(config.encoderLayers + config.decoderLayers)
      return { encoded, decoded: norm.apply(params.decoderNorm, later), imbalance }
    },
    logits: (params, state) => output.apply(params.output, state),
    skip: (params, state, token) =>
      ahead.apply(params.ahead, tf.concat([state, embedding.apply(params.embedding, token)], state.rank - 1)),
  }
}

interface Stack {
  init(key: Key): Blocks
  /** The tokens after the last block, and the sum of the blocks' penalties. */
  apply(params: Blocks, x: Tensor, key?: Key, context?: Tensor): [Tensor, Tensor]
}
