import type { Tensor } from '@tensorflow/tfjs'
import type { Key } from '../../ttensor'

/**
 * A batch of distributions, as functions of the tensors that it was made from. Making one allocates nothing.
 * The last axis of those tensors belongs to one draw, so `logProb` and `entropy` have the leading axes `[...]` only.
 */
export interface Distribution {
  readonly sample: (key: Key) => Tensor
  /** The action of a deterministic policy. */
  readonly mode: () => Tensor
  readonly logProb: (x: Tensor) => Tensor
  /** In nats. */
  readonly entropy: () => Tensor
}
