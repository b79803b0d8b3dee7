import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { leaves } from '../../tree'
import type { TensorTree } from '../../ttensor'

/** bool `[...batch]`: where any `[...batch, ...]` leaf holds NaN or an infinity. `x * 0` is NaN unless `x` is finite. */
export const nonFinite = (tree: TensorTree, batch: readonly number[]): Tensor =>
  leaves(tree)
    .filter(({ dtype, size }) => dtype === 'float32' && size > 0)
    .reduce<Tensor>(
      (total, leaf) =>
        total.add(
          leaf
            .mul(0)
            .reshape([...batch, -1])
            .sum(-1),
        ),
      tf.zeros([...batch]),
    )
    .isNaN()
