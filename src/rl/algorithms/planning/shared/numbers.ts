import type { Tensor } from '@tensorflow/tfjs'
import { crossEntropy } from '../../../losses/logits'
import { rescaleValue, unscaleValue } from '../../../returns/rescaling'
import { support } from '../../../returns/support'

/** How a network predicts a number: as logits over atoms. */
export interface CategoricalNumber {
  /** `[..., atoms]` logits to the number `[...]` that they stand for. */
  readonly read: (logits: Tensor) => Tensor
  /** `[...]`: least when the logits stand for `target`. */
  readonly loss: (logits: Tensor, target: Tensor) => Tensor
  /** A scalar: the share of the `target`s that count which lie beyond the atoms. Both are `[K, B]`. Absent if nothing is clipped. */
  readonly clipped?: (target: Tensor, counts: Tensor) => Tensor
}

/**
 * Numbers from `-largest` to `largest` (Schrittwieser et al., 2020, appendix F). The atoms are evenly spaced after
 * `rescaleValue`, so they lie closest around 0, and the size of the loss does not depend on that of the numbers.
 */
export const categoricalNumber = (largest: number, atoms: number): CategoricalNumber => {
  const max = Math.sqrt(largest + 1) - 1 + 1e-3 * largest
  const bins = support({ min: -max, max, size: atoms })
  return {
    read: (logits) => unscaleValue(bins.mean(logits.softmax())),
    loss: (logits, target) => crossEntropy(logits, bins.twoHot(rescaleValue(target))),
    // The margin is for rounding, where a target is just the largest.
    clipped: (target, counts) =>
      target
        .abs()
        .greater(1.001 * largest)
        .logicalAnd(counts.cast('bool'))
        .toFloat()
        .sum()
        .div(counts.toFloat().sum().maximum(1)),
  }
}
