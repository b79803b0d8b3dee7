import { cast, map } from './elementwise'
import { coalesce, denseDims, joinDims, range, sizeOf, type Dim, type Layout, type Shape } from './layout'
import { is, layoutOf, sourceOf, type Node, type NodeOf, type Reducer } from './node'
import type { DType } from './scalar'
import { emit } from './scope'
import { aligned, axesOf, broadcast, dense, fill, isWhole, replaceAt, reshape, sliceAxis, transpose } from './views'

/** `x`, copied if it cannot be walked in step with `dims`. */
const alongside = (x: Node, dims: readonly Dim[]): Node =>
  x.size === 0 || joinDims([layoutOf(x).dims, dims]) ? x : dense(x)

/** The value that leaves a reduction unchanged. */
export const neutralOf = (reducer: Reducer, dtype: DType): number => {
  const [lowest, highest] = dtype === 'float32' ? [-Infinity, Infinity] : [-(2 ** 31), 2 ** 31 - 1]
  return { sum: 0, prod: 1, max: lowest, argMax: lowest, min: highest, argMin: highest }[reducer]
}

/** Where each input element of a reduction lands in its output. */
export const reductionDims = (shape: Shape, axes: readonly number[]): Dim[] =>
  denseDims(shape.map((size, axis) => (axes.includes(axis) ? 1 : size))).map(({ stride }, axis) => ({
    size: shape[axis],
    stride: axes.includes(axis) ? 0 : stride,
  }))

/** Where the elements of a `part`-shaped box at index `begin` lie in a dense tensor of `shape`. */
export const boxLayout = (shape: Shape, begin: readonly number[], part: Shape): Layout => {
  const dims = denseDims(shape)
  return {
    dims: coalesce(dims.map(({ stride }, axis) => ({ size: part[axis], stride }))),
    offset: dims.reduce((offset, { stride }, axis) => offset + stride * begin[axis], 0),
  }
}

/** A sum of matrix products is one longer product, which needs no buffer for the terms. */
const sumOfProducts = (x: Node, axes: readonly number[]): Node | undefined => {
  const product = sourceOf(x)
  if (!is(product, 'matmul') || !isWhole(x) || axes.some((axis, i) => axis !== i)) return undefined
  const [a, b] = product.inputs
  const [batch, m, k] = a.shape
  if (sizeOf(x.shape.slice(0, axes.length)) !== batch) return undefined
  return matmul(reshape(transpose(a, [1, 0, 2]), [1, m, batch * k]), reshape(b, [1, batch * k, b.shape[2]]))
}

/** Reduces a float32 or int32 tensor over ascending `axes`. The arg reducers take one axis. */
export const reduce = (reducer: Reducer, x: Node, axes: readonly number[]): Node => {
  const isArg = reducer === 'argMax' || reducer === 'argMin'
  const shape = x.shape.filter((_, axis) => !axes.includes(axis))
  const type = { shape, dtype: isArg ? ('int32' as const) : x.dtype }
  // The extreme of nothing is NaN, as on the `cpu` backend.
  if (x.size === 0) return fill(reducer === 'sum' ? 0 : reducer === 'prod' ? 1 : NaN, type)
  if (x.size === sizeOf(shape)) return isArg ? fill(0, type) : reshape(x, shape)
  const merged = reducer === 'sum' ? sumOfProducts(x, axes) : undefined
  if (merged) return reshape(merged, shape)
  const input = isArg && axesOf(x)?.[axes[0]].length !== 1 ? dense(x) : alongside(x, reductionDims(x.shape, axes))
  return emit({ kind: 'reduce', reducer, axes }, [input], type)
}

/** As `reduce`, keeping the reduced axes with size 1. */
export const reduceKeeping = (reducer: Reducer, x: Node, axes: readonly number[]): Node =>
  reshape(
    reduce(reducer, x, axes),
    x.shape.map((size, axis) => (axes.includes(axis) ? 1 : size)),
  )

/** The layout's strides are not 0. */
export const fold = (x: Node, { dims, offset }: Layout, shape: Shape): Node => {
  const type = { shape, dtype: x.dtype }
  if (x.size === 0) return fill(0, type)
  return emit({ kind: 'fold', layout: { dims: coalesce(dims), offset } }, [alongside(x, dims)], type)
}

export const concat = (parts: readonly Node[], axis: number): Node => {
  const length = parts.reduce((total, part) => total + part.shape[axis], 0)
  const type = { shape: replaceAt(parts[0].shape, axis, length), dtype: parts[0].dtype }
  const filled = parts.filter((part) => part.size > 0)
  if (filled.length === 1) return filled[0]
  const origin = type.shape.map(() => 0)
  const inputs = filled.map((part) => alongside(part, boxLayout(type.shape, origin, part.shape).dims))
  return emit({ kind: 'concat', axis }, inputs, type)
}

/** `x` at index `before` of a tensor of `shape` that holds `value` elsewhere. */
export const pad = (x: Node, before: readonly number[], shape: Shape, value: number): Node => {
  const type = { shape, dtype: x.dtype }
  if (x.size === 0) return fill(value, type)
  if (x.size === sizeOf(shape)) return x
  return emit({ kind: 'pad', before, value }, [alongside(x, boxLayout(shape, before, x.shape).dims)], type)
}

/** The first entry of `x` along its leading axis, if all entries are the same memory. */
const sharedEntry = (x: Node): Node | undefined =>
  x.size > 0 && x.shape[0] > 1 && axesOf(x)?.[0].every((dim) => dim.stride === 0) ? sliceAxis(x, 0, 0, 1) : undefined

export function matmul(a: Node, b: Node): Node {
  const [[batch, m, k], n] = [a.shape, b.shape[2]]
  const type = { shape: [batch, m, n], dtype: a.dtype }
  if (a.size === 0 || b.size === 0) return fill(0, type)
  const weights = sharedEntry(b)
  if (weights) return reshape(matmul(reshape(a, [1, batch * m, k]), weights), type.shape)
  const [left, right] = [aligned(a), aligned(b)]
  const [leftAxes, rightAxes] = [axesOf(left), axesOf(right)] as Dim[][][]
  const walkable = joinDims([leftAxes[0], rightAxes[0]]) && joinDims([leftAxes[2], rightAxes[1]])
  return emit({ kind: 'matmul' }, walkable ? [left, right] : [dense(left), dense(right)], type)
}

export const gather = (x: Node, indices: Node): Node => {
  const [[batch, outer, , inner], count] = [x.shape, indices.shape[1]]
  const table = sharedEntry(x)
  if (table) {
    const rows = gather(table, reshape(indices, [1, batch * count]))
    return transpose(reshape(rows, [outer, batch, count, inner]), [1, 0, 2, 3])
  }
  const type = { shape: [batch, outer, count, inner], dtype: x.dtype }
  return emit({ kind: 'gather' }, [dense(x), dense(cast(indices, 'int32'))], type)
}

/** Gathers along one axis of a tensor of any rank, at indices `[K]`. */
export const gatherAxis = (x: Node, axis: number, indices: Node): Node => {
  const grouped = reshape(x, [1, ...aroundAxis(x.shape, axis)])
  return reshape(gather(grouped, reshape(indices, [1, indices.size])), replaceAt(x.shape, axis, indices.size))
}

export const scatter = (op: NodeOf<'scatter'>['op'], base: Node, indices: Node, rows: Node): Node => {
  if (indices.size === 0) return base
  const shaped = broadcast(rows, [...indices.shape, base.shape[2]])
  return emit(op, [dense(base), dense(cast(indices, 'int32')), dense(shaped)], base)
}

/** `[elements before, size of axis, elements after]`. */
export const aroundAxis = (shape: Shape, axis: number): number[] => [
  sizeOf(shape.slice(0, axis)),
  shape[axis],
  sizeOf(shape.slice(axis + 1)),
]

export const cumulate = (op: NodeOf<'cumulate'>['op'], x: Node): Node => emit(op, [dense(x)], x)

export const topIndices = (x: Node, count: number): Node =>
  emit({ kind: 'topIndices' }, [dense(x)], { shape: [x.shape[0], count], dtype: 'int32' })

/** `[...indices.shape, depth]`, true where the last index equals the entry. */
export const oneHot = (indices: Node, positions: Node): Node =>
  map('equal', reshape(indices, [...indices.shape, 1]), positions)

export const allAxes = (x: Node): number[] => range(x.shape.length)
