import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireLists } from '../../tree/arguments'
import { random, stopGradient } from '../../ttensor'
import { batchShape, klParameters, requireShape, requireSizes } from '../checks'
import { columns, oneHot } from '../columns'
import { guarded, tidied } from '../layer'
import type { Distribution } from './distribution'

/** The logit of what cannot happen. It is finite, because `0 * -Infinity` would put NaN in entropies and gradients. */
export const IMPOSSIBLE = -1e9

/** `logits` with the entries that `mask` does not allow made impossible. */
export const maskLogits = (logits: Tensor, mask: Tensor): Tensor => tf.where(mask.toBool(), logits, IMPOSSIBLE)

/** Subtracts the largest logit of each row, so that `exp` cannot overflow. */
const shiftLogits = (logits: Tensor): Tensor => logits.sub(stopGradient(logits).max(-1, true))

export interface Categorical extends Distribution {
  /** `[..., A]`; exactly 0 for a masked action. */
  readonly probs: () => Tensor
  /** `[..., A]`; about -1e9 for a masked action. */
  readonly logProbs: () => Tensor
  /** `KL(this || other)`, `[...]`. */
  readonly kl: (other: Categorical) => Tensor
}

/**
 * One of `A` actions, from unnormalised `logits` `[..., A]`; draws are int32 `[...]`.
 * `mask` is true or 1 where an action is legal. A logit of `-Infinity` masks its action too.
 */
export const categorical = (logits: Tensor, mask?: Tensor): Categorical => {
  const batch = batchShape('categorical logits', logits, ['A'])
  if (mask) requireShape('categorical mask', mask, logits.shape.slice(-Math.max(mask.rank, 1)))
  const legal = (): Tensor => tf.maximum(mask ? maskLogits(logits, mask) : logits, IMPOSSIBLE)
  const logProbs = tidied(() => {
    const shifted = shiftLogits(legal())
    return shifted.sub(shifted.exp().sum(-1, true).log())
  })
  const expectation = (of: (logs: Tensor) => Tensor): Tensor => {
    const logs = logProbs()
    return logs.exp().mul(of(logs)).sum(-1)
  }
  return {
    logProbs,
    probs: tidied(() => logProbs().exp()),
    sample: tidied((key) => random.categorical(key, stopGradient(legal()))),
    mode: tidied(() => stopGradient(legal()).argMax(-1)),
    logProb: tidied((action) => {
      requireShape('categorical logProb', action, batch)
      return logProbs().mul(oneHot(action, logits.shape[batch.length])).sum(-1)
    }),
    entropy: tidied(() => expectation((logs) => logs).neg()),
    kl: guarded('categorical', klParameters('logProbs'), (other) => expectation((logs) => logs.sub(other.logProbs()))),
  }
}

export interface MultiCategorical extends Distribution {
  /** The distribution of the choice at `index`. It holds new tensors, so call this inside `jit` or `tf.tidy`. */
  readonly part: (index: number) => Categorical
  readonly kl: (other: MultiCategorical) => Tensor
}

/**
 * Independent choices among `counts[0]`, `counts[1]`, ... actions. `logits` and `mask` are `[..., sum(counts)]`,
 * one choice after another, and draws are int32 `[..., counts.length]`.
 */
export const multiCategorical = (logits: Tensor, counts: readonly number[], mask?: Tensor): MultiCategorical => {
  requireLists('multiCategorical', { counts })
  requireSizes('multiCategorical', Object.fromEntries(counts.map((count, i) => [`counts[${i}]`, count])))
  const start = (index: number): number => counts.slice(0, index).reduce((sum, count) => sum + count, 0)
  const batch = batchShape('multiCategorical logits', logits, [start(counts.length)])
  if (mask) batchShape('multiCategorical mask', mask, [start(counts.length)])
  const part = (i: number): Categorical =>
    categorical(columns(logits, start(i), counts[i]), mask && columns(mask, start(i), counts[i]))
  const each = (of: (part: Categorical, index: number) => Tensor): Tensor[] => counts.map((_, i) => of(part(i), i))
  const joined = (draws: Tensor[]): Tensor => tf.stack(draws, batch.length)
  return {
    part,
    sample: tidied((key) => joined(each((choice, i) => choice.sample(random.fold(key, i))))),
    mode: tidied(() => joined(each((choice) => choice.mode()))),
    logProb: tidied((actions) => {
      requireShape('multiCategorical logProb', actions, [...batch, counts.length])
      return tf.addN(each((choice, i) => choice.logProb(columns(actions, i, 1).reshape(batch))))
    }),
    entropy: tidied(() => tf.addN(each((choice) => choice.entropy()))),
    kl: guarded('multiCategorical', klParameters('part'), (other) =>
      tf.addN(each((choice, i) => choice.kl(other.part(i)))),
    ),
  }
}
