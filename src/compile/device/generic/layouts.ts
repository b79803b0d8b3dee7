import { coalesce, extentOf, indicesOf, range, sameShape, sizeOf, type Dim, type Layout } from '../../graph/layout'
import type { Builder } from './builder'
import type { Register } from './instructions'

/** The highest rank that every backend's kernels take. */
export const HIGHEST_RANK = 5

/** A shape for a buffer of `size` elements, in which ascending dims, widest first, are a box. */
const boxOf = (
  size: number,
  dims: readonly Dim[],
  offset: number,
): Record<'shape' | 'begin' | 'size', number[]> | undefined => {
  const axes = dims.at(-1)?.stride === 1 ? dims : [...dims, { size: 1, stride: 1 }]
  const shape = axes.map(({ stride }, i) => (axes[i - 1]?.stride ?? size) / stride)
  const begin = axes.map(({ stride }, i) => Math.floor(offset / stride) % shape[i])
  const fits = axes.every((axis, i) => Number.isInteger(shape[i]) && begin[i] + axis.size <= shape[i])
  return fits && axes.length <= HIGHEST_RANK ? { shape, begin, size: axes.map((axis) => axis.size) } : undefined
}

/** Dims of no stride 0, as a slice, a transpose and a reversal; failing that, as a gather at constant indices. */
const select = (builder: Builder, source: Register, layout: Layout): Register => {
  const dims = coalesce(layout.dims)
  const order = range(dims.length).sort((a, b) => Math.abs(dims[b].stride) - Math.abs(dims[a].stride))
  const sorted = order.map((axis) => ({ size: dims[axis].size, stride: Math.abs(dims[axis].stride) }))
  const lowest = dims.reduce((offset, { size, stride }) => offset + Math.min(0, stride * (size - 1)), layout.offset)
  const box = boxOf(sizeOf(source.shape), sorted, lowest)
  const type = { shape: dims.map(({ size }) => size), dtype: source.dtype }
  if (box === undefined) {
    const shape = [extentOf(dims)]
    const indices = builder.constant(indicesOf(layout), { shape, dtype: 'int32' })
    const x = builder.reshape(source, [sizeOf(source.shape)])
    return builder.kernel('GatherV2', { x, indices }, { axis: 0, batchDims: 0 }, { ...type, shape })
  }
  let x = source
  if (!sameShape(box.size, box.shape)) {
    const { begin, size } = box
    x = builder.kernel('Slice', { x: builder.reshape(x, box.shape) }, { begin, size }, { ...type, shape: size })
  }
  if (order.some((axis, i) => axis !== i)) {
    const stored = builder.reshape(
      x,
      sorted.map(({ size }) => size),
    )
    x = builder.kernel('Transpose', { x: stored }, { perm: dims.map((_, axis) => order.indexOf(axis)) }, type)
  }
  const reversed = range(dims.length).filter((axis) => dims[axis].stride < 0)
  return reversed.length === 0
    ? x
    : builder.kernel('Reverse', { x: builder.reshape(x, type.shape) }, { dims: reversed }, type)
}

/** The elements of `source` through a layout, in a tensor of any shape. */
export const arrange = (builder: Builder, source: Register, { dims, offset }: Layout): Register => {
  const repeat = dims.findIndex(({ size, stride }) => stride === 0 && size > 1)
  if (repeat < 0) return select(builder, source, { dims, offset })
  const [outer, inner] = [extentOf(dims.slice(0, repeat)), extentOf(dims.slice(repeat + 1))]
  const x = builder.reshape(arrange(builder, source, { dims: dims.toSpliced(repeat, 1), offset }), [outer, inner])
  const { size } = dims[repeat]
  return builder.kernel('Tile', { x }, { reps: [1, size] }, { ...x, shape: [outer, size * inner] })
}
