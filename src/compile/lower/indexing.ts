import type * as tf from '@tensorflow/tfjs'
import { cast, map } from '../graph/elementwise'
import { denseDims, sizeOf, type Shape } from '../graph/layout'
import type { Node } from '../graph/node'
import { gather, oneHot, reduce, scatter } from '../graph/primitives'
import type { DType } from '../graph/scalar'
import { fill, iota, reshape, scalar } from '../graph/views'
import { axisOf, indexConstant } from './shapes'
import { toFloat, toNumeric, type Lowerings } from './types'

/** Coordinates `[..., D]` into the first D axes of `shape`, as row numbers `[1, K]`, with the table's `[N, I]`. */
const rowsAt = (coordinates: Node, shape: Shape): { indices: Node; rows: number; inner: number } => {
  const depth = coordinates.shape.length > 1 ? (coordinates.shape.at(-1) as number) : 1
  const strides = indexConstant(denseDims(shape.slice(0, depth)).map(({ stride }) => stride))
  const flat = reshape(cast(coordinates, 'int32'), [1, coordinates.size / depth, depth])
  const indices = reduce('sum', map('mul', flat, strides), [2])
  return { indices, rows: sizeOf(shape.slice(0, depth)), inner: sizeOf(shape.slice(depth)) }
}

const scatterAt = (combine: 'set' | 'add', base: Node, coordinates: Node, updates: Node): Node => {
  const { indices, rows, inner } = rowsAt(coordinates, base.shape)
  const values = updates.shape.length === 0 ? updates : reshape(updates, [...indices.shape, inner])
  const op = { kind: 'scatter', combine, outOfRange: 'error' } as const
  return reshape(scatter(op, reshape(base, [1, rows, inner]), indices, values), base.shape)
}

/** Sums `[B, K, I]` rows into `[B, count, I]`. */
const segmentSum = (rows: Node, ids: Node, count: number): Node => {
  const zeros = fill(0, { shape: [rows.shape[0], count, rows.shape[2]], dtype: rows.dtype })
  return scatter({ kind: 'scatter', combine: 'add', outOfRange: 'skip' }, zeros, ids, rows)
}

const histogram = (ids: Node, weights: Node, size: number): Node => {
  const counted = weights.size === 0 ? fill(1, { ...ids, dtype: weights.dtype }) : weights
  const shape = [sizeOf(ids.shape.slice(0, -1)), ids.shape.at(-1) as number]
  return reshape(segmentSum(reshape(counted, [...shape, 1]), reshape(ids, shape), size), [
    ...ids.shape.slice(0, -1),
    size,
  ])
}

export const indexingKernels: Lowerings = {
  Bincount: ({ x, weights }, { size }: tf.BincountAttrs) => histogram(x, weights, size),
  DenseBincount: ({ x, weights }, { size, binaryOutput }: tf.DenseBincountAttrs) => {
    if (!binaryOutput) return histogram(x, weights, size)
    return cast(cast(histogram(x, fill(1, x), size), 'bool'), weights.dtype)
  },
  Diag: ({ x }) => {
    const matrix = map('select', oneHot(iota(x.size), iota(x.size)), reshape(x, [x.size]), 0)
    return reshape(matrix, [...x.shape, ...x.shape])
  },
  GatherNd: ({ params, indices: given }) => {
    const coordinates = given.shape.length === 1 ? reshape(given, [1, given.size]) : given
    const { indices, rows, inner } = rowsAt(coordinates, params.shape)
    const shape = [...given.shape.slice(0, -1), ...params.shape.slice(given.shape.at(-1))]
    return reshape(gather(reshape(params, [1, 1, rows, inner]), indices), shape)
  },
  GatherV2: ({ x, indices }, attrs: tf.GatherV2Attrs) => {
    const axis = axisOf(attrs.axis, x)
    const batchDims = attrs.batchDims ?? 0
    const [batch, outer, inner] = [x.shape.slice(0, batchDims), x.shape.slice(batchDims, axis), x.shape.slice(axis + 1)]
    const picks = indices.shape.slice(batchDims)
    if (batchDims > axis || batch.some((size, i) => size !== indices.shape[i])) {
      throw new Error(`The first ${batchDims} axes of [${x.shape}] and of the indices [${indices.shape}] must agree.`)
    }
    const table = reshape(x, [sizeOf(batch), sizeOf(outer), x.shape[axis], sizeOf(inner)])
    return reshape(gather(table, reshape(indices, [sizeOf(batch), sizeOf(picks)])), [
      ...batch,
      ...outer,
      ...picks,
      ...inner,
    ])
  },
  OneHot: ({ indices }, { depth, onValue, offValue, dtype }: tf.OneHotAttrs) => {
    const [on, off] = [onValue, offValue].map((value) => scalar(value, dtype as DType))
    return map('select', oneHot(indices, iota(depth)), on, off)
  },
  ScatterNd: ({ indices, updates }, { shape }: tf.ScatterNdAttrs) => {
    const values = toNumeric(updates)
    return cast(scatterAt('add', fill(0, { shape, dtype: values.dtype }), indices, values), updates.dtype)
  },
  SearchSorted: ({ sortedSequence, values }, { side }: tf.SearchSortedAttrs) => {
    // A binary search, unrolled: `count` grows by each power of two that keeps the entry before it below the value.
    const [batch, length] = sortedSequence.shape
    const table = reshape(toFloat(sortedSequence), [batch, 1, length, 1])
    let count = fill(0, { shape: values.shape, dtype: 'int32' })
    for (let step = 2 ** Math.floor(Math.log2(length)); step >= 1; step /= 2) {
      const candidate = map('min', map('add', count, step), length)
      const entry = reshape(gather(table, map('sub', candidate, 1)), values.shape)
      count = map('select', map(side === 'left' ? 'less' : 'lessEqual', entry, toFloat(values)), candidate, count)
    }
    return count
  },
  TensorScatterUpdate: ({ tensor, indices, updates }) => scatterAt('set', tensor, indices, updates),
  UnsortedSegmentSum: ({ x, segmentIds }, { numSegments }: tf.UnsortedSegmentSumAttrs) => {
    const inner = x.shape.slice(1)
    const rows = reshape(toNumeric(x), [1, x.shape[0], sizeOf(inner)])
    return reshape(segmentSum(rows, reshape(segmentIds, [1, x.shape[0]]), numSegments), [numSegments, ...inner])
  },
}
