import type { Tensor } from '@tensorflow/tfjs'
import { leaves, type Mapped, type Tree } from '../tree'
import { requireKeys } from './arguments'
import { assertShape } from './axes'
import type { Shape } from './check'
import type { Dtype } from './create'
import { asTensor, tidy, zipLeaves } from './leafwise'
import { asDtype, unlessEmpty } from './operands'
import { integer, normal, split, uniform, type Key } from './random'
import type { TensorTree } from './types'

type Sampler = (key: Key, shape: Shape) => Tensor

/** Draws every leaf from a key of its own, split off in key order. */
const sample = (operation: string, key: Key, tree: unknown, draw: (key: Key, leaf: unknown) => Tensor): TensorTree => {
  requireKeys(operation, { key })
  return tidy(() => {
    const count = leaves(tree).length
    const keys = count === 0 ? [] : split(key, count)
    let next = 0
    return zipLeaves(operation, [tree], ([leaf]) => draw(keys[next++], leaf)) as TensorTree
  })
}

const ofShapes = <S>(operation: string, key: Key, shapes: S, dtype: Dtype, sampler: Sampler): Mapped<S, Tensor> =>
  sample(operation, key, shapes, (leafKey, shape) => {
    assertShape(shape)
    return unlessEmpty(shape, dtype, () => sampler(leafKey, shape))
  }) as Mapped<S, Tensor>

const like = <T>(operation: string, key: Key, tree: T, sampler: Sampler, dtype?: Dtype): T =>
  sample(operation, key, tree, (leafKey, leaf) => {
    const { shape, dtype: own } = asTensor(leaf)
    return unlessEmpty(shape, dtype ?? own, () => asDtype(sampler(leafKey, shape), dtype ?? own))
  }) as T

/** Standard normal float32 values, from a tree of shapes. */
export const randomNormal = <S extends Tree<Shape>>(key: Key, shapes: S): Mapped<S, Tensor> =>
  ofShapes('randomNormal', key, shapes, 'float32', normal)

/** Float32 values in `[low, high)`, from a tree of shapes. */
export const randomUniform = <S extends Tree<Shape>>(
  key: Key,
  shapes: S,
  low: number = 0,
  high: number = 1,
): Mapped<S, Tensor> =>
  ofShapes('randomUniform', key, shapes, 'float32', (leafKey, shape) => uniform(leafKey, shape, low, high))

/** Int32 values in `[low, high)`, from a tree of shapes. */
export const randomInteger = <S extends Tree<Shape>>(
  key: Key,
  shapes: S,
  low: number,
  high: number,
): Mapped<S, Tensor> =>
  ofShapes('randomInteger', key, shapes, 'int32', (leafKey, shape) => integer(leafKey, shape, low, high))

/** Standard normal float32 values with the shape of each leaf. */
export const randomNormalLike = <T>(key: Key, tree: T): T => like('randomNormalLike', key, tree, normal, 'float32')

/** Float32 values in `[low, high)` with the shape of each leaf. */
export const randomUniformLike = <T>(key: Key, tree: T, low: number = 0, high: number = 1): T =>
  like('randomUniformLike', key, tree, (leafKey, shape) => uniform(leafKey, shape, low, high), 'float32')

/** Whole numbers in `[low, high)` with the shape and dtype of each leaf. */
export const randomIntegerLike = <T>(key: Key, tree: T, low: number, high: number): T =>
  like('randomIntegerLike', key, tree, (leafKey, shape) => integer(leafKey, shape, low, high))
