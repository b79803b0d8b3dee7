import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { batchShape, requirePositive, requireProbabilities, requireSizes } from '../../nn/checks'
import { tidied } from '../../nn/layer'
import { recordOf } from '../../tree/arguments'
import { assertSameShape } from '../../ttensor'

/** Evenly spaced atoms, on which a number, or a distribution of numbers, is a vector of probabilities. */
export interface Support {
  readonly size: number
  /** `[size]`, from `min` to `max`. */
  readonly atoms: () => Tensor
  /**
   * `[...]` to `[..., size]`: each number is clamped to the support and split between its two nearest atoms
   * (Schrittwieser et al., 2020). A share `smoothing` is spread over all atoms.
   */
  readonly twoHot: (x: Tensor, smoothing?: number) => Tensor
  /** `[..., size]` probabilities to their expected value `[...]`. It undoes `twoHot`. */
  readonly mean: (probs: Tensor) => Tensor
  /** The distribution with `probs` at `values`, both `[..., K]`, moved onto the atoms (Bellemare et al., 2017). */
  readonly project: (values: Tensor, probs: Tensor) => Tensor
}

/** `size` atoms from `min` to `max`, both included. */
export const support = (options: Readonly<Record<'min' | 'max' | 'size', number>>): Support => {
  const { min, max, size } = recordOf('support', { options }, 'min', 'max', 'size')
  requireSizes('support', { size, 'size - 1': size - 1 })
  requirePositive('support', { 'max - min': Number.isFinite(max - min) ? max - min : NaN })
  const gap = (max - min) / (size - 1)
  const atoms = (): Tensor => tf.tensor1d(Array.from({ length: size }, (_, i) => min + i * gap))
  // Each atom takes a triangle of the line, so a value that lies on an atom needs no special case.
  const shares = (x: Tensor): Tensor => {
    const distance = x.clipByValue(min, max).expandDims(-1).sub(atoms()).abs()
    return tf.sub(1, distance.div(gap)).relu()
  }
  return {
    size,
    atoms,
    twoHot: tidied((x: Tensor, smoothing: number = 0) => {
      requireProbabilities('twoHot', { smoothing })
      return smoothing === 0
        ? shares(x)
        : shares(x)
            .mul(1 - smoothing)
            .add(smoothing / size)
    }),
    mean: tidied((probs) => {
      batchShape('support mean', probs, [size])
      return probs.mul(atoms()).sum(-1)
    }),
    project: tidied((values, probs) => {
      assertSameShape('support project', { values, probs })
      return shares(values).mul(probs.expandDims(-1)).sum(-2)
    }),
  }
}
