import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { tensorEntries } from './check'
import { asDtype } from './operands'

/** The Euclidean norm of all elements of all leaves, a scalar. */
export const norm = (tree: unknown): Tensor =>
  tf.tidy(() =>
    tensorEntries('norm', tree)
      .reduce<Tensor>((total, [, x]) => tf.add(total, tf.sum(tf.square(asDtype(x, 'float32')))), tf.scalar(0))
      .sqrt(),
  )
