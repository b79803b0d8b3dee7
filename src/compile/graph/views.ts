import { CompileError, showShape } from '../errors'
import {
  coalesce,
  isContiguous,
  range,
  sameShape,
  sizeOf,
  splitDims,
  type Dim,
  type Layout,
  type Shape,
} from './layout'
import { is, layoutOf, sourceOf, type Node, type TensorType } from './node'
import { arrayTypes, type DType, type Values } from './scalar'
import { emit } from './scope'

export const scalar = (value: number, dtype: DType): Node =>
  emit({ kind: 'constant', values: arrayTypes[dtype].of(value) }, [], { shape: [], dtype })

/** `source`'s own buffer through a layout. */
const viewOf = (source: Node, { dims, offset }: Layout, shape: Shape): Node => {
  const layout = { dims: coalesce(dims), offset }
  const { dtype } = source
  if (is(source, 'constant') && source.size > 1 && sizeOf(shape) === 1) {
    return fill(source.op.values[offset], { shape, dtype })
  }
  if (offset === 0 && isContiguous(layout.dims) && sameShape(shape, source.shape)) return source
  return emit({ kind: 'view', layout }, [source], { shape, dtype })
}

export const fill = (value: number, { shape, dtype }: TensorType): Node =>
  viewOf(scalar(value, dtype), { dims: [{ size: sizeOf(shape), stride: 0 }], offset: 0 }, shape)

export const constant = (values: ArrayLike<number>, type: TensorType): Node => {
  let uniform = values.length > 0
  for (let i = 1; uniform && i < values.length; i++) uniform = Object.is(values[i], values[0])
  if (uniform) return fill(values[0], type)
  const stored: Values = new arrayTypes[type.dtype](values)
  return emit({ kind: 'constant', values: stored }, [], type)
}

/** int32 `[0, 1, ..., length - 1]`. */
export const iota = (length: number): Node =>
  constant(
    new Int32Array(length).map((_, i) => i),
    { shape: [length], dtype: 'int32' },
  )

/** The value of every element, if that is one known number. */
export const uniformValue = (node: Node): number | undefined => {
  const source = sourceOf(node)
  return is(source, 'constant') && source.size === 1 ? source.op.values[0] : undefined
}

/** `x` in a buffer of its own. */
export const copy = (x: Node): Node => emit({ kind: 'map', fn: 'copy' }, [x], x)

export const isDense = (x: Node): boolean => isContiguous(layoutOf(x).dims)

/** Whether `x` is its source's whole buffer, in order. */
export const isWhole = (x: Node): boolean => isDense(x) && x.size === sourceOf(x).size

export const dense = (x: Node): Node => (isDense(x) ? x : copy(x))

export const reshape = (x: Node, shape: Shape): Node => viewOf(sourceOf(x), layoutOf(x), shape)

/** The dims of each axis of `x`, if its layout can be cut at the axes. */
export const axesOf = (x: Node): Dim[][] | undefined => splitDims(layoutOf(x).dims, x.shape)

/** `x`, copied if its layout cannot be cut at the axes. */
export const aligned = (x: Node): Node => (x.size === 0 || axesOf(x) ? x : copy(x))

/** Rearranges the dims of `x`'s axes. If `rearrange` declines, it is given a dense copy, which has one dim an axis. */
export const restride = (x: Node, shape: Shape, rearrange: (axes: Dim[][]) => Layout | undefined): Node => {
  if (sizeOf(shape) === 0) return constant([], { shape, dtype: x.dtype })
  const axes = axesOf(x)
  const layout = axes && rearrange(axes)
  if (layout === undefined) return restride(copy(x), shape, rearrange)
  return viewOf(sourceOf(x), { dims: layout.dims, offset: layoutOf(x).offset + layout.offset }, shape)
}

/** The stride of each axis, if none spans several dims. */
export const simpleStrides = (axes: readonly Dim[][]): number[] | undefined =>
  axes.every((dims) => dims.length <= 1) ? axes.map((dims) => dims[0]?.stride ?? 0) : undefined

/** `x`'s elements, counted in row-major order, through a layout. */
export const view = (x: Node, { dims, offset }: Layout, shape: Shape): Node => {
  if (offset === 0 && isContiguous(coalesce(dims)) && sizeOf(shape) === x.size) return reshape(x, shape)
  return restride(reshape(x, [x.size]), shape, (axes) => {
    const step = simpleStrides(axes)?.[0]
    if (step === undefined) return undefined
    return { dims: dims.map(({ size, stride }) => ({ size, stride: stride * step })), offset: offset * step }
  })
}

export const transpose = (x: Node, permutation: readonly number[]): Node =>
  restride(
    x,
    permutation.map((axis) => x.shape[axis]),
    (axes) => ({ dims: permutation.flatMap((axis) => axes[axis]), offset: 0 }),
  )

/** Transposes the matrices in the last two axes. */
export const flip = (x: Node): Node => {
  const rank = x.shape.length
  return transpose(x, [...range(rank - 2), rank - 1, rank - 2])
}

/** `x[begin[i] + steps[i] * j]` for `j < shape[i]`, along each axis `i`. Steps may be negative. */
export const slice = (x: Node, begin: readonly number[], shape: Shape, steps?: readonly number[]): Node =>
  restride(x, shape, (axes) => {
    const dims: Dim[] = []
    let offset = 0
    for (const [axis, size] of shape.entries()) {
      const step = steps?.[axis] ?? 1
      if (size === x.shape[axis] && step === 1) dims.push(...axes[axis])
      else if (axes[axis].length > 1) return undefined
      else {
        const stride = axes[axis][0]?.stride ?? 0
        dims.push({ size, stride: stride * step })
        offset += begin[axis] * stride
      }
    }
    return { dims, offset }
  })

export const replaceAt = <T>(items: readonly T[], index: number, item: T): T[] =>
  items.map((old, i) => (i === index ? item : old))

export const sliceAxis = (x: Node, axis: number, begin: number, size: number): Node =>
  slice(
    x,
    x.shape.map((_, i) => (i === axis ? begin : 0)),
    replaceAt(x.shape, axis, size),
  )

export const tile = (x: Node, repeats: readonly number[]): Node =>
  restride(
    x,
    x.shape.map((size, axis) => size * repeats[axis]),
    (axes) => ({ dims: axes.flatMap((dims, axis) => [{ size: repeats[axis], stride: 0 }, ...dims]), offset: 0 }),
  )

export const broadcastShape = (shapes: readonly Shape[]): Shape => {
  const rank = Math.max(...shapes.map((shape) => shape.length))
  return range(rank).map((axis) => {
    const sizes = shapes.map((shape) => shape[axis - rank + shape.length] ?? 1).filter((size) => size !== 1)
    if (sizes.every((size) => size === sizes[0])) return sizes[0] ?? 1
    throw new CompileError(`Shapes ${shapes.map(showShape).join(' and ')} cannot be broadcast together.`)
  })
}

export const broadcast = (x: Node, shape: Shape): Node => {
  if (sameShape(x.shape, shape)) return x
  const padded = shape.map((_, axis) => x.shape[axis - shape.length + x.shape.length] ?? 1)
  return restride(x, shape, (axes) => ({
    dims: shape.flatMap((size, axis) =>
      padded[axis] === 1 ? [{ size, stride: 0 }] : axes[axis - shape.length + x.shape.length],
    ),
    offset: 0,
  }))
}
