// Losses on the `[..., A]` logits of a discrete policy. Only the prediction gets a gradient.
import type { Tensor } from '@tensorflow/tfjs'
import { categorical } from '../../nn'
import { recordOf } from '../../tree/arguments'
import { assertSameShape, stopGradient } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'
import { weightedMean } from './reduce'

/** `[...]`: the cross-entropy from the probabilities `target`, which get no gradient, to `logits`. Both are `[..., A]`. */
export const crossEntropy = (logits: Tensor, target: Tensor, mask?: Tensor): Tensor =>
  categorical(logits, mask).logProbs().mul(stopGradient(target)).sum(-1).neg()

/** `policy` is `[..., A]` probabilities. `value` and `weight`, which scales each state's terms, are `[...]`. */
export type PolicyValueTargets = { readonly policy: Tensor; readonly value: Tensor; readonly weight?: Tensor }

/** The joint loss of a policy and a value: `mean(-policy . logSoftmax(logits) + valueWeight * (value - target)^2)`. */
export const policyValueLoss = (
  now: { readonly logits: Tensor; readonly value: Tensor },
  targets: PolicyValueTargets,
  options: { readonly valueWeight?: number } = {},
): Tensor => {
  const { logits, value } = recordOf('policyValueLoss', { now }, 'logits', 'value')
  const { policy, value: valueTarget, weight } = recordOf('policyValueLoss', { targets }, 'policy', 'value')
  const { valueWeight = 0.5 } = recordOf('policyValueLoss', { options })
  assertSameShape('policyValueLoss', { logits, policy })
  return tidy(() => {
    const policyLoss = crossEntropy(logits, policy)
    assertSameShape('policyValueLoss', { crossEntropy: policyLoss, value, valueTarget, weight })
    return weightedMean(policyLoss.add(value.sub(stopGradient(valueTarget)).square().mul(valueWeight)), weight)
  })
}

/**
 * Moves a policy away from what has often been tried: `-mean(softmax(logits) . (1 + visits)^(-1/2))`, the count-based
 * bonus that it can expect, negated. `visits` has the shape of `logits`.
 */
export const explorationLoss = (logits: Tensor, visits: Tensor): Tensor => {
  requireTensors('explorationLoss', { logits, visits })
  assertSameShape('explorationLoss', { logits, visits })
  return tidy(() => {
    const bonus = stopGradient(visits).toFloat().add(1).rsqrt()
    return categorical(logits).probs().mul(bonus).sum(-1).mean().neg()
  })
}

/** Keeps a policy near another, such as the one it started from: `mean(KL(softmax(logits) || softmax(reference)))`. */
export const klLoss = (logits: Tensor, reference: Tensor): Tensor => {
  requireTensors('klLoss', { logits, reference })
  assertSameShape('klLoss', { logits, reference })
  return tidy(() =>
    categorical(logits)
      .kl(categorical(stopGradient(reference)))
      .mean(),
  )
}
