import * as tf from '@tensorflow/tfjs'
import * as E from 'tensorgrove/envs'
import { showing } from '../envs/showing'

/** All that format 1 read otherwise: channels first, `action_mask`, and a single bound. The forbidden choice pays best. */
export const odd = () =>
  showing(
    { image: E.box([2, 6, 6], 0, 72), action_mask: { choice: E.box([2], 0, 1) } },
    { choice: E.discrete(2), price: E.box([1], 0, Infinity) },
    { image: tf.range(0, 72).reshape([2, 6, 6]), action_mask: { choice: tf.tensor([1, 0]) } },
    ({ choice, price }) => choice.toFloat().sub(price.squeeze([1]).sub(1).abs()),
  )

export const oddObs = { image: Array.from({ length: 72 }, (_, i) => i), action_mask: { choice: [1, 0] } }

/** Channels that come first and are not declared, behind both wrappers that treat them as the last. */
export const wrappedImage = () => {
  const image = tf
    .range(0, 2 * 5 * 5)
    .div(50)
    .reshape([2, 5, 5])
  return E.resizeImages(2, 3)(E.frameStack(2)(showing(E.box([2, 5, 5], 0, 1), E.discrete(2), image)))
}
