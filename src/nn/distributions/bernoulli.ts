import type { Tensor } from '@tensorflow/tfjs'
import { random, stopGradient } from '../../ttensor'
import { batchShape, klParameters, requireShape } from '../checks'
import { guarded, tidied } from '../layer'
import type { Distribution } from './distribution'

export interface Bernoulli extends Distribution {
  readonly logits: Tensor
  /** The chance of a 1, `[..., D]`. */
  readonly probs: () => Tensor
  /** `KL(this || other)`, `[...]`. */
  readonly kl: (other: Bernoulli) => Tensor
}

/** `-(p log q + (1 - p) log(1 - q))` summed over the last axis, where `q = sigmoid(logits)`. */
const crossEntropy = (p: Tensor, logits: Tensor): Tensor => logits.softplus().sub(p.mul(logits)).sum(-1)

/** `D` independent bits, each 1 with chance `sigmoid(logits)`. `logits` is `[..., D]`, and draws are int32 `[..., D]`. */
export const bernoulli = (logits: Tensor): Bernoulli => {
  batchShape('bernoulli logits', logits, ['D'])
  const probs = (): Tensor => logits.sigmoid()
  const entropy = tidied(() => crossEntropy(probs(), logits))
  return {
    logits,
    probs,
    entropy,
    sample: tidied((key) => random.bernoulli(key, logits.shape, stopGradient(probs())).toInt()),
    mode: tidied(() => stopGradient(logits).greater(0).toInt()),
    logProb: tidied((bits) => {
      requireShape('bernoulli logProb', bits, logits.shape)
      return crossEntropy(bits.toFloat(), logits).neg()
    }),
    kl: guarded('bernoulli', klParameters('logits'), (other) => crossEntropy(probs(), other.logits).sub(entropy())),
  }
}
