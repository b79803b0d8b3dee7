import * as tf from '@tensorflow/tfjs'
import './workarounds'

/** `x` `[N, ...]` with `x[indices[i]] = rows[i]`; `indices` is int32 `[K]`. The last write to a row wins. */
export const setRows = (x: tf.Tensor, indices: tf.Tensor, rows: tf.Tensor): tf.Tensor =>
  tf.tidy(() => (rows.size === 0 ? x.clone() : tf.tensorScatterUpdate(x, indices.reshape([-1, 1]), rows)))
