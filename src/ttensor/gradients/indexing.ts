import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { mirrorIndices, stridedSliceInfo } from '../../compile'
import { sizeOf } from '../check'
import { alongAxis, axesOf, rule, sumRows } from './rule'

/** The adjoint of gathering `indices` from an axis of length `size`. */
const spreadAlong = (dy: Tensor, axis: number, indices: number[], size: number): Tensor =>
  indices.length === size && indices.every((index, i) => index === i)
    ? dy
    : alongAxis(dy, axis, (rows) => sumRows(rows, tf.tensor1d(indices, 'int32'), size))

const gatherGradient = (dy: Tensor, shape: number[], indices: Tensor, axis: number, batchDims: number): Tensor => {
  if (dy.size === 0) return tf.zeros(shape)
  const [batch, outer, inner] = [shape.slice(0, batchDims), shape.slice(batchDims, axis), shape.slice(axis + 1)].map(
    sizeOf,
  )
  const [size, count] = [shape[axis], indices.size / batch]
  const rows = dy.reshape([batch, outer, count, inner]).transpose([0, 2, 1, 3])
  const firstRows = tf.range(0, batch * size, size, 'int32').reshape([batch, 1])
  const total = sumRows(
    rows.reshape([batch * count, outer * inner]),
    indices.reshape([batch, count]).add(firstRows),
    batch * size,
  )
  return total.reshape([batch, size, outer, inner]).transpose([0, 2, 1, 3]).reshape(shape)
}

/** Scatters take `[K]` for `[K, 1]`. */
const asCoordinates = (indices: Tensor): Tensor =>
  indices.reshape([-1, indices.rank > 1 ? indices.shape[indices.rank - 1] : 1])

export const indexingRules: tf.GradConfig[] = [
  rule<tf.GatherV2Attrs>(tf.GatherV2, ['x', 'indices'], (dy, [x, indices], { axis, batchDims }) => ({
    x: () => gatherGradient(dy, x.shape, indices, axesOf(axis, x)[0], batchDims ?? 0),
  })),
  rule<tf.TopKAttrs, Tensor[]>(
    tf.TopK,
    { inputsToSave: ['x'], outputsToSave: [false, true] },
    ([dy], [x, indices]) => ({
      x: () => gatherGradient(dy, x.shape, indices, x.rank - 1, x.rank - 1),
    }),
  ),
  rule(tf.GatherNd, ['params', 'indices'], (dy, [params, indices]) => ({
    params: () => {
      const depth = indices.shape[indices.rank - 1]
      const rows = dy.reshape([indices.size / depth, ...params.shape.slice(depth)])
      return dy.size === 0 ? tf.zerosLike(params) : tf.scatterND(indices.reshape([-1, depth]), rows, params.shape)
    },
  })),
  rule(tf.ScatterNd, ['indices', 'updates'], (dy, [indices, updates]) => ({
    updates: () => tf.gatherND(dy, asCoordinates(indices)).reshape(updates.shape),
  })),
  rule(tf.TensorScatterUpdate, ['indices', 'updates'], (dy, [indices, updates]) => ({
    tensor: () => tf.tensorScatterUpdate(dy, indices, tf.zerosLike(updates)),
    updates: () => {
      // Of several writes to one place, only the last has an effect.
      const coordinates = asCoordinates(indices)
      const [count, depth] = coordinates.shape
      const order = tf.range(0, count, 1, 'int32')
      const writers = tf.tensorScatterUpdate(tf.zeros(dy.shape.slice(0, depth), 'int32'), coordinates, order)
      const rows = tf.gatherND(dy, coordinates).reshape([count, -1])
      const isLast = tf.gatherND(writers, coordinates).equal(order).reshape([count, 1])
      return tf.where(isLast, rows, tf.zerosLike(rows)).reshape(updates.shape)
    },
  })),
  rule<tf.StridedSliceAttrs>(tf.StridedSlice, ['x'], (dy, [x], attrs) => ({
    x: () => {
      const { begin, sizes, strides } = stridedSliceInfo(x.shape, attrs)
      const indicesOf = (axis: number): number[] =>
        Array.from({ length: sizes[axis] }, (_, i) => begin[axis] + i * strides[axis])
      return x.shape.reduce(
        (grad: Tensor, size, axis) => spreadAlong(grad, axis, indicesOf(axis), size),
        dy.reshape(sizes),
      )
    },
  })),
  // TensorFlow.js drops the gradient of the mirrored border.
  rule<tf.MirrorPadAttrs>(tf.MirrorPad, ['x'], (dy, [x], { paddings, mode }) => ({
    x: () =>
      x.shape.reduce(
        (grad: Tensor, size, axis) => spreadAlong(grad, axis, mirrorIndices(size, paddings[axis], mode), size),
        dy,
      ),
  })),
  // TensorFlow.js adds one slice for each repeat, up to rank 4.
  rule<tf.TileAttrs>(tf.Tile, ['x'], (dy, [x], { reps }) => ({
    x: () =>
      reps.reduce((grad: Tensor, count, axis) => {
        if (count === 1) return grad
        const [before, after] = [x.shape.slice(0, axis), dy.shape.slice(axis + 1)]
        const copies = grad.reshape([sizeOf(before), count, x.shape[axis] * sizeOf(after)])
        return copies.sum(1).reshape([...before, x.shape[axis], ...after])
      }, dy),
  })),
  // With a single output, the engine passes no list.
  rule<tf.SplitVAttrs, Tensor | Tensor[]>(tf.SplitV, [], (dys, _, { axis }) => ({
    x: () => tf.concat([dys].flat(), axis),
  })),
  rule<tf.UnpackAttrs, Tensor | Tensor[]>(tf.Unpack, [], (dys, _, { axis }) => ({
    value: () => tf.stack([dys].flat(), axis),
  })),
  rule(tf.Diag, ['x'], (dy, [x]) => ({
    x: () => tf.gather(dy.flatten(), tf.range(0, dy.size, x.size + 1, 'int32')).reshape(x.shape),
  })),
  rule<tf.DepthToSpaceAttrs>(tf.DepthToSpace, ['x'], (dy, [x], { blockSize }) => ({
    x: () => {
      const [batch, height, width] = x.shape
      return dy
        .reshape([batch * height, blockSize, width, -1])
        .transpose([0, 2, 1, 3])
        .reshape(x.shape)
    },
  })),
]
