// ONNX has no strides, so a view becomes a slice and a transpose where it can, and otherwise a gather.
import { coalesce, extentOf, isContiguous, range, type Layout, type Shape } from '../../graph/layout'
import type { Builder } from './builder'

/** int32, with an axis for each dim: the index of every element. It is a sum of ranges, so the file stays small. */
export const indicesIn = (b: Builder, { dims, offset }: Layout): string =>
  dims.reduce(
    (sum, { size, stride }, axis) => {
      const steps = range(size).map((i) => i * stride)
      return b.op('Add', [sum, b.constant(steps, 'int32', [size, ...dims.slice(axis + 1).map(() => 1)])])
    },
    b.scalar(offset, 'int32'),
  )

/** The layout as a box in a buffer of `size` elements, whose axes are then permuted. No stride is 0. */
const boxed = (b: Builder, source: string, size: number, { dims, offset }: Layout): string | undefined => {
  const sorted = [...dims].sort((x, y) => y.stride - x.stride)
  const axes = sorted.at(-1)?.stride === 1 ? sorted : [...sorted, { size: 1, stride: 1 }]
  const shape = axes.map(({ stride }, i) => (axes[i - 1]?.stride ?? size) / stride)
  const begin = axes.map(({ stride }, i) => Math.floor(offset / stride) % shape[i])
  if (!axes.every((dim, i) => Number.isInteger(shape[i]) && begin[i] + dim.size <= shape[i])) return undefined
  const whole = b.reshape(source, shape)
  const sizes = axes.map((dim) => dim.size)
  const box = extentOf(dims) === size ? whole : b.slice(whole, begin, sizes)
  const perm = axes.map((_, i) => (i < dims.length ? axes.indexOf(dims[i]) : i))
  return perm.every((axis, i) => axis === i) ? box : b.op('Transpose', [box], { perm })
}

/** The buffer `source` of `size` elements, seen through a layout. */
export const viewed = (b: Builder, source: string, size: number, { dims, offset }: Layout, shape: Shape): string => {
  const layout = { dims: coalesce(dims.filter(({ stride }) => stride !== 0)), offset }
  const distinct =
    isContiguous(layout.dims) && extentOf(layout.dims) === size
      ? source
      : (boxed(b, source, size, layout) ?? b.op('Gather', [b.reshape(source, [size]), indicesIn(b, layout)]))
  if (extentOf(layout.dims) === extentOf(dims)) return b.reshape(distinct, shape)
  const [once, repeated] = [dims.map((dim) => (dim.stride === 0 ? 1 : dim.size)), dims.map((dim) => dim.size)]
  return b.reshape(b.expand(b.reshape(distinct, once), repeated), shape)
}
