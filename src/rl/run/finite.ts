import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { leaves } from '../../tree'
import type { TensorTree } from '../../ttensor'

/** bool `[...batch]`: where any `[...batch, ...]` leaf holds NaN or an infinity. A GPU's arithmetic need not keep those. */
export const nonFinite = (tree: TensorTree, batch: readonly number[]): Tensor =>
  leaves(tree)
    .filter(({ dtype, size }) => dtype === 'float32' && size > 0)
    .map((leaf) => tf.where(tf.isFinite(leaf), 0, 1).reshape([...batch, -1]))
    .reduce<Tensor>((total, flags) => total.add(flags.sum(-1)), tf.zeros([...batch]))
    .greater(0)
