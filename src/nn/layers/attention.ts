import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { batchShape, requireShape, requireSizes } from '../checks'
import { IMPOSSIBLE } from '../distributions/categorical'
import type { Initializer } from '../initializers'
import { applying, initAll, type Layer } from '../layer'
import { dense, type DenseParams } from './dense'

export type AttentionParams = { readonly [Name in 'query' | 'key' | 'value' | 'output']: DenseParams }

export interface AttentionOptions {
  /** The width of a token, in and out. Each head takes an equal run of it. */
  readonly features: number
  readonly heads: number
  /** Position `t` sees only positions up to `t`. */
  readonly causal?: boolean
  /**
   * Rotary positions: a score depends on how far apart the two tokens are. Queries come after a `context`, or with
   * `causal` are its last positions.
   */
  readonly rotary?: boolean
  readonly initializer?: Initializer
}

export interface AttentionInputs {
  /** The tokens `[..., S, features]` that give the keys and values; `x` itself by default. */
  readonly context?: Tensor
  /** `[..., S]`: true or 1 for a real token, false or 0 for padding. */
  readonly mask?: Tensor
}

export interface Attention extends Layer<AttentionParams> {
  /** `[..., T, features]` to the same shape. */
  readonly apply: (params: AttentionParams, x: Tensor, attended?: AttentionInputs) => Tensor
  /** How much each query takes from each key: `[..., heads, T, S]`. */
  readonly weights: (params: AttentionParams, x: Tensor, attended?: AttentionInputs) => Tensor
}

/**
 * `[T, S]`, to add to the scores. The queries are the last `T` of the `S` positions. The future ranks below padding,
 * so that a query with only padding behind it still cannot look ahead.
 */
const futurePenalty = (queries: number, keys: number): Tensor => {
  const ahead = tf.range(0, keys).greater(tf.range(keys - queries, keys).expandDims(1))
  return ahead.toFloat().mul(2 * IMPOSSIBLE)
}

const ROTARY_BASE = 10_000

/**
 * Turns `[B, heads, T, width]` by its positions, which count from `first` (Su et al., 2021). Elements `i` and
 * `i + width / 2` form a plane, whose angle is `position * base^(-2 i / width)`.
 */
const rotate = (x: Tensor, first: number): Tensor => {
  const [length, width] = x.shape.slice(2)
  const half = width / 2
  const table = (entry: (angle: number, sign: number) => number): Tensor => {
    const at = (t: number, i: number): number =>
      entry((first + t) * ROTARY_BASE ** (-(i % half) / half), i < half ? -1 : 1)
    return tf.tensor(Array.from({ length }, (_, t) => Array.from({ length: width }, (_, i) => at(t, i))))
  }
  const swapped = x.reshape([-1, 2, half]).reverse(1).reshape(x.shape)
  return x.mul(table(Math.cos)).add(swapped.mul(table((angle, sign) => sign * Math.sin(angle))))
}

/** Multi-head attention (Vaswani et al., 2017): `softmax(q k' / sqrt(features / heads)) v` in each head. */
export const attention = (options: AttentionOptions): Attention => {
  requireRecords('attention', { options })
  const { features, heads, causal = false, rotary = false, initializer } = options
  requireSizes('attention', { features, heads })
  if (features % heads !== 0) throw new RangeError(`attention: ${heads} heads do not divide ${features} features`)
  const width = features / heads
  if (rotary && width % 2 !== 0) throw new RangeError(`attention: rotary heads need an even width, but have ${width}`)
  const placed = (x: Tensor, first: number): Tensor => (rotary ? rotate(x, first) : x)
  const projection = dense({ inputs: features, outputs: features, initializer })

  /** `[..., T, features]` to `[B, heads, T, width]`. */
  const perHead = (params: DenseParams, x: Tensor): Tensor =>
    tf.transpose(projection.apply(params, x).reshape([-1, x.shape[x.rank - 2], heads, width]), [0, 2, 1, 3])

  /** `[B, heads, T, S]`. */
  const weigh = (params: AttentionParams, x: Tensor, { context = x, mask }: AttentionInputs): Tensor => {
    const batch = batchShape('attention', x, ['T', features])
    batchShape('attention context', context, ['S', features])
    const [queries, keys] = [x.shape[x.rank - 2], context.shape[context.rank - 2]]
    requireShape('attention context', context, [...batch, keys, features])
    if (mask) requireShape('attention mask', mask, [...batch, keys])
    if (causal && keys < queries) throw new RangeError(`attention: ${queries} causal queries have only ${keys} keys`)
    const firstQuery = causal || context === x ? keys - queries : keys
    const query = placed(perHead(params.query, x), firstQuery).mul(1 / Math.sqrt(width))
    let scores = tf.matMul(query, placed(perHead(params.key, context), 0), false, true)
    if (causal) scores = scores.add(futurePenalty(queries, keys))
    if (mask) scores = scores.add(tf.sub(1, mask.toFloat()).mul(IMPOSSIBLE).reshape([-1, 1, 1, keys]))
    return scores.softmax()
  }

  return {
    init: (key) => initAll(key, { query: projection, key: projection, value: projection, output: projection }),
    apply: applying(
      'attention',
      ['key', 'output', 'query', 'value'],
      (params: AttentionParams, x: Tensor, attended: AttentionInputs = {}) => {
        const mixed = tf.matMul(weigh(params, x, attended), perHead(params.value, attended.context ?? x))
        return projection.apply(params.output, mixed.transpose([0, 2, 1, 3]).reshape(x.shape))
      },
    ),
    weights: applying(
      'attention',
      ['key', 'query'],
      (params: AttentionParams, x: Tensor, attended: AttentionInputs = {}) => {
        const weights = weigh(params, x, attended)
        return weights.reshape([...x.shape.slice(0, -2), ...weights.shape.slice(1)])
      },
    ),
  }
}
