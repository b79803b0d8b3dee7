import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { describe } from '../tree/describe'
import { tidied } from './layer'

const byName = {
  identity: (x: Tensor): Tensor => x.clone(),
  relu: (x: Tensor): Tensor => tf.relu(x),
  leakyRelu: (x: Tensor): Tensor => tf.leakyRelu(x, 0.01),
  elu: (x: Tensor): Tensor => tf.elu(x),
  tanh: (x: Tensor): Tensor => tf.tanh(x),
  sigmoid: (x: Tensor): Tensor => tf.sigmoid(x),
  silu: (x: Tensor): Tensor => x.mul(x.sigmoid()),
  // The exact form, x * Phi(x).
  gelu: (x: Tensor): Tensor => x.mul(x.mul(Math.SQRT1_2).erf().add(1).mul(0.5)),
}

/** An activation by name, or any elementwise function. */
export type Activation = keyof typeof byName | ((x: Tensor) => Tensor)

/** The function that `name` stands for. */
export const activation = (name: Activation): ((x: Tensor) => Tensor) => {
  if (typeof name === 'function') return tidied(name)
  if (!Object.hasOwn(byName, name)) {
    throw new RangeError(
      `Unknown activation ${describe(name)}. Use a function, or one of: ${Object.keys(byName).join(', ')}`,
    )
  }
  return tidied(byName[name])
}
