// Backends differ on batched, repeated and out-of-range indices, so the host turns them into plain row numbers. That
// costs a read of the indices.
import * as tf from '@tensorflow/tfjs'
import type { Node, NodeOf, TensorType } from '../../graph/node'
import { describeType } from './builder'
import { valuesOf } from './host-copies'
import type { Register } from './instructions'
import type { Operands } from './operands'

const BY_ROWS = { axis: 0, batchDims: 0 }

const checked = (index: number, rows: number): number => {
  if (index >= 0 && index < rows) return index
  throw new RangeError(`A gather or scatter was given the index ${index}, which is not in [0, ${rows - 1}].`)
}

/** int32 tensors of the given shapes, which `compute` makes from the values of `indices`. */
const fromIndices = (
  { builder, whole }: Operands,
  indices: Node,
  shapes: readonly number[][],
  compute: (values: Int32Array) => Int32Array[],
): Register[] => {
  const run = ([x]: tf.Tensor[]): tf.Tensor[] =>
    compute(valuesOf(x) as Int32Array).map((values, i) => tf.tensor(values, shapes[i], 'int32'))
  const types = shapes.map((shape): TensorType => ({ shape, dtype: 'int32' }))
  return builder.emit({ name: `host indices(${describeType(indices)})`, inputs: [whole(indices)], run }, types)
}

export const gather = (operands: Operands, node: Node): Register => {
  const { builder, whole } = operands
  const [table, given] = node.inputs
  const [[batch, outer, rows, inner], count] = [table.shape, given.shape[1]]
  if (batch === 1) {
    return builder.kernel(
      'GatherV2',
      { x: whole(table), indices: whole(given, [count]) },
      { ...BY_ROWS, axis: 2 },
      node,
    )
  }
  const length = batch * outer * count
  const [indices] = fromIndices(operands, given, [[length]], (values) => [
    Int32Array.from({ length }, (_, i) => {
      const page = Math.floor(i / count)
      return page * rows + checked(values[Math.floor(page / outer) * count + (i % count)], rows)
    }),
  ])
  const x = whole(table, [batch * outer * rows, inner])
  return builder.kernel('GatherV2', { x, indices }, BY_ROWS, { ...x, shape: [length, inner] })
}

/** TensorFlow.js has no kernel that works in place, so this copies the table. */
export const scatter = (
  operands: Operands,
  { op, inputs, shape: [batch, rows, inner], dtype }: NodeOf<'scatter'>,
): Register => {
  const { builder, whole } = operands
  const [count, spareRow] = [inputs[1].size, batch * rows]
  const [indices, winners] = fromIndices(operands, inputs[1], [[count, 1], [count]], (values) => {
    const targets = values.map((index, i) =>
      op.outOfRange === 'skip' && (index < 0 || index >= rows)
        ? spareRow
        : Math.floor(i / (count / batch)) * rows + checked(index, rows),
    )
    const last = new Map(Array.from(targets, (row, i) => [row, i]))
    return [targets, targets.map((row) => last.get(row) as number)]
  })
  const [tensor, given] = [whole(inputs[0], [batch * rows, inner]), whole(inputs[2], [count, inner])]
  if (op.combine === 'set') {
    // A GPU applies writes in any order, so all those to one row are given the value of the last.
    const updates = count === 1 ? given : builder.kernel('GatherV2', { x: given, indices: winners }, BY_ROWS, given)
    return builder.kernel('TensorScatterUpdate', { tensor, indices, updates }, {}, tensor)
  }
  const shape = [spareRow + 1, inner]
  const sums = builder.kernel('ScatterNd', { indices, updates: given }, { shape }, { shape, dtype })
  const b = builder.kernel('Slice', { x: sums }, { begin: [0, 0], size: tensor.shape }, tensor)
  return builder.kernel('Add', { a: tensor, b }, {}, tensor)
}
