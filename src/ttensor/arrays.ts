import * as tf from '@tensorflow/tfjs'
import { Tensor } from '@tensorflow/tfjs'
import { arrayTypes } from '../compile'
import { map, type Mapped, type Path } from '../tree'
import { describe, showShape, sizeOf } from './check'
import { assertDtype, type Dtype, type PerLeaf } from './create'
import { asTensor, atLeaf, zipLeaves } from './leafwise'
import type { Given } from './operands'

/** The values of a tensor: a scalar, or one level of arrays for each axis. */
export type Nested = number | boolean | readonly Nested[]

const MAX_RANK = 32
export const isList = (value: unknown): value is ArrayLike<unknown> =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value)

/** The shape and the dtype that the first element implies. */
const infer = (data: unknown): { shape: number[]; dtype: Dtype } => {
  const shape: number[] = []
  let integral = false
  for (; isList(data); data = data[0]) {
    if (shape.push(data.length) > MAX_RANK) throw new Error(`arrays nest deeper than the limit of ${MAX_RANK}`)
    integral = /int/i.test(data.constructor.name)
  }
  return { shape, dtype: integral ? 'int32' : typeof data === 'boolean' ? 'bool' : 'float32' }
}

const toTensor = (data: unknown, requested: unknown): Tensor => {
  if (requested !== undefined) assertDtype(requested)
  if (data instanceof Tensor) return requested ? tf.cast(data, requested) : data.clone()
  const { shape, dtype: implied } = infer(data)
  const dtype = requested ?? implied
  const values = new arrayTypes[dtype](sizeOf(shape))
  const index: number[] = []
  let next = 0

  const refuse = (problem: string): never => {
    throw new Error(index.length === 0 ? problem : `element ${showShape(index)}: ${problem}`)
  }
  const store = (item: unknown): void => {
    if (typeof item !== 'number' && typeof item !== 'boolean' && typeof item !== 'bigint') {
      refuse(`expected a number or a boolean, got ${describe(item)}`)
    }
    const value = Number(item)
    values[next] = value
    const stored = values[next++]
    const fits = dtype === 'float32' ? Number.isFinite(stored) === Number.isFinite(value) : stored === value
    if (!fits || (dtype === 'bool' && value > 1)) refuse(`${item} does not fit in ${dtype}`)
  }
  const visit = (item: unknown, axis: number): void => {
    if (axis === shape.length) return store(item)
    if (!isList(item) || item.length !== shape[axis]) {
      return refuse(`expected ${shape[axis]} values, got ${isList(item) ? item.length : describe(item)}`)
    }
    for (index.push(0); index[axis] < item.length; index[axis]++) visit(item[index[axis]], axis + 1)
    index.pop()
  }
  visit(data, 0)
  return tf.tensor(values, shape, dtype)
}

/**
 * A tree of tensors from numbers, booleans, nested arrays and typed arrays. Numbers become float32, booleans bool and
 * integer typed arrays int32, unless `dtype` says otherwise. Ragged arrays and values that do not fit are errors.
 */
export const fromArrays = <Data>(data: Data, dtype?: Given<PerLeaf<Data, Dtype>>): Mapped<Data, Tensor> =>
  zipLeaves('fromArrays', [data, dtype], ([leaf, requested]) => toTensor(leaf, requested)) as Mapped<Data, Tensor>

const toBooleans = (values: Nested): Nested => (Array.isArray(values) ? values.map(toBooleans) : values !== 0)

/** The values of each leaf as nested arrays. A bool leaf gives booleans. */
export const toArrays = <T>(tree: T): Mapped<T, Nested> =>
  map(tree, (leaf: unknown, path: Path) =>
    atLeaf('toArrays', path, (): Nested => {
      const x = asTensor(leaf)
      if (x.size === 0) return emptyArrays(x.shape)
      return x.dtype === 'bool' ? toBooleans(x.arraySync()) : x.arraySync()
    }),
  )

/** TensorFlow.js gives `[]` for `[2, 0]`, and so loses the rows. */
const emptyArrays = ([length, ...rest]: readonly number[]): Nested => Array.from({ length }, () => emptyArrays(rest))
