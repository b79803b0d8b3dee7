import { Tensor } from '@tensorflow/tfjs'
import { isNode } from '../tree'
import { isNumber, requirement } from '../tree/arguments'

export const requireTensors = requirement('a tensor', (value) => value instanceof Tensor)
/** TensorFlow.js takes an array for a tensor. */
export const requireOperands = requirement(
  'a number or a tensor',
  (value) => isNumber(value) || value instanceof Tensor || Array.isArray(value),
)

export const isKey = (key: unknown): boolean =>
  key instanceof Tensor && key.dtype === 'int32' && key.rank === 1 && key.size === 2

export const requireKeys = requirement('a key, as random.key makes it', isKey)
export const requireTrees = requirement(
  'a tensor or a tree of tensors',
  (value) => value instanceof Tensor || isNode(value),
)
