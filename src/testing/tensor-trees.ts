import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { mapLeaves } from '../tree/map'
import { treeOf, unzip, type TreeConstraints, type TreeNode } from './trees'

type Dtype = 'float32' | 'int32' | 'bool'
type Shape = readonly number[]

export interface TensorTreeConstraints extends TreeConstraints {
  /** The leading shape that all leaves share, fixed or generated. With it, `emptyNodes` defaults to false. */
  readonly batchShape?: Shape | fc.Arbitrary<Shape>
  /** Default: `float32`, `int32` and `bool`. */
  readonly dtypes?: readonly Dtype[]
  /** The most axes after the batch axes. Default 2. */
  readonly maxRank?: number
  /** The longest of those axes. Default 3. */
  readonly maxSide?: number
  /** The elements of `float32` leaves. Default: multiples of 1/8 in [-100, 100], whose sums are exact. */
  readonly float?: fc.Arbitrary<number>
}

const integer = fc.integer({ min: -100, max: 100 })
const eighths = fc.integer({ min: -800, max: 800 }).map((n) => n / 8)

/** Tensors are made last, so that a case that is shrunk or discarded allocates none. */
type Recipe = () => tf.Tensor

const recipes = (count: number, batch: Shape, constraints: TensorTreeConstraints): fc.Arbitrary<Recipe[]> => {
  const { dtypes = ['float32', 'int32', 'bool'], maxRank = 2, maxSide = 3, float = eighths } = constraints
  const elements = { float32: float, int32: integer, bool: fc.nat(1) }
  const sides = fc.array(fc.integer({ min: 1, max: maxSide }), { maxLength: maxRank })
  return fc.tuple(fc.constantFrom(...dtypes), sides).chain(([dtype, rest]) => {
    const shape = [...batch, ...rest]
    const size = tf.util.sizeFromShape(shape)
    const values = fc.array(elements[dtype], { minLength: size, maxLength: size })
    const recipe = values.map((data) => () => tf.tensor(data, shape, dtype))
    return fc.array(recipe, { minLength: count, maxLength: count })
  })
}

/** `count` tensor trees with the same keys, shapes and dtypes. The test owns the tensors. */
export const tensorTrees = (
  count: number,
  constraints: TensorTreeConstraints = {},
): fc.Arbitrary<TreeNode<tf.Tensor>[]> => {
  const { batchShape = [], emptyNodes = constraints.batchShape === undefined } = constraints
  return ('generate' in batchShape ? batchShape : fc.constant(batchShape))
    .chain((batch) => treeOf(recipes(count, batch, constraints), { ...constraints, emptyNodes }))
    .map((t) => unzip(t, count).map((one) => mapLeaves(one, (make) => (make as Recipe)()) as TreeNode<tf.Tensor>))
}

/** Trees of small tensors. The test owns the tensors. */
export const tensorTree = (constraints?: TensorTreeConstraints): fc.Arbitrary<TreeNode<tf.Tensor>> =>
  tensorTrees(1, constraints).map(([t]) => t)
