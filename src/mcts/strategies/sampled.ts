import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireFunctions } from '../../tree/arguments'
import { random, vmap, type Key } from '../../ttensor'
import { requireKeys } from '../../ttensor/arguments'
import { assertCount } from '../../ttensor/axes'
import { swapLeading } from '../tree'

/**
 * Sampled MuZero (Hubert et al. 2021), for actions that cannot be listed: a state offers `count` draws of `sample`,
 * which gives `[B, ...]`. Spread the result into an `Estimate`. The draws already follow the policy, so their prior
 * is uniform.
 */
export const sampledActions = (
  key: Key,
  sample: (key: Key) => Tensor,
  count: number,
): { readonly logits: Tensor; readonly actions: Tensor } => {
  requireKeys('sampledActions', { key })
  requireFunctions('sampledActions', { sample })
  assertCount('sampledActions', 'count', count, 1)
  return tf.tidy(() => {
    const actions = swapLeading(vmap(sample)(random.keys(key, count)))
    return { logits: tf.zeros(actions.shape.slice(0, 2)), actions }
  })
}
