export type Shape = readonly number[]

/** `size` elements that lie `stride` elements apart. A stride of 0 repeats one element. */
export interface Dim {
  readonly size: number
  readonly stride: number
}

/**
 * Where a tensor's elements, in row-major order, lie in a flat buffer. The dims are independent of the tensor's
 * shape, so a reshape never changes a layout, and an axis may span several dims (a tiling, a convolution's windows).
 */
export interface Layout {
  readonly dims: readonly Dim[]
  readonly offset: number
}

/** One loop over several layouts at once: `strides[i]` belongs to layout `i`. */
export interface JointDim {
  readonly size: number
  readonly strides: readonly number[]
}

export const sizeOf = (shape: Shape): number => shape.reduce((product, size) => product * size, 1)

export const extentOf = (dims: readonly { readonly size: number }[]): number => sizeOf(dims.map(({ size }) => size))

export const sameShape = (a: Shape, b: Shape): boolean => a.length === b.length && a.every((size, i) => size === b[i])

export const range = (length: number): number[] => Array.from({ length }, (_, i) => i)

/** One dim per axis of a row-major tensor. */
export const denseDims = (shape: Shape): Dim[] => shape.map((size, i) => ({ size, stride: sizeOf(shape.slice(i + 1)) }))

/** The same walk in the fewest dims. */
export const coalesce = (dims: readonly Dim[]): Dim[] => {
  const merged: Dim[] = []
  for (const dim of dims) {
    if (dim.size === 1) continue
    const outer = merged.at(-1)
    if (outer?.stride !== dim.size * dim.stride) merged.push(dim)
    else merged[merged.length - 1] = { size: outer.size * dim.size, stride: dim.stride }
  }
  return merged
}

/** Whether coalesced dims walk consecutive elements. */
export const isContiguous = (dims: readonly Dim[]): boolean =>
  dims.length === 0 || (dims.length === 1 && dims[0].stride === 1)

/** The dims of each axis of `shape`, or undefined if an axis boundary cuts a dim unevenly. */
export const splitDims = (dims: readonly Dim[], shape: Shape): Dim[][] | undefined => {
  const rest = [...dims]
  const axes: Dim[][] = shape.map(() => [])
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    for (let wanted = shape[axis]; wanted > 1;) {
      const { size, stride } = rest.pop() as Dim
      const taken = Math.min(size, wanted)
      if (size % taken !== 0 || wanted % taken !== 0) return undefined
      if (taken < size) rest.push({ size: size / taken, stride: stride * taken })
      axes[axis].unshift({ size: taken, stride })
      wanted /= taken
    }
  }
  return axes
}

/** One loop nest that walks all the given layouts of equal extent in step, or undefined if there is none. */
export const joinDims = (layouts: readonly (readonly Dim[])[]): JointDim[] | undefined => {
  const coalesced = layouts.map(coalesce)
  const cuts = new Set([1])
  for (const dims of coalesced) dims.reduceRight((inner, { size }) => (cuts.add(inner * size), inner * size), 1)
  const extents = [...cuts].sort((a, b) => b - a)
  const shape = extents.slice(1).map((inner, i) => extents[i] / inner)
  if (!shape.every(Number.isInteger)) return undefined
  const split = coalesced.map((dims) => splitDims(dims, shape) as Dim[][])
  return shape.map((size, axis) => ({ size, strides: split.map((axes) => axes[axis][0].stride) }))
}

/** The buffer index of every element, in order. */
export const indicesOf = ({ dims, offset }: Layout): Int32Array => {
  let indices = Int32Array.of(offset)
  for (const { size, stride } of dims) {
    const outer = indices
    indices = new Int32Array(outer.length * size)
    for (let i = 0; i < indices.length; i++) indices[i] = outer[Math.floor(i / size)] + (i % size) * stride
  }
  return indices
}
