// libtensorflow has operations that TensorFlow.js has no kernel for, or only one that reads its operands back. With
// them integer arithmetic, gathers and scatters stay on the device.
import * as tf from '@tensorflow/tfjs'
import { map } from '../../graph/elementwise'
import { range } from '../../graph/layout'
import { is, type Node, type NodeOf, type TensorType } from '../../graph/node'
import { neutralOf, pad, reduce, scatter } from '../../graph/primitives'
import type { ScalarFunction } from '../../graph/scalar'
import { threefryWith } from '../../graph/threefry'
import { iota, reshape, scalar, sliceAxis, uniformValue } from '../../graph/views'
import type { Rewrite } from '../../passes/prune'
import { describeType, type Builder } from './builder'
import { isBookkeeping } from './host'
import type { Register } from './instructions'
import type { Operands } from './operands'
import { portable } from './portable'
import { onDevice } from './primitives'

/** What is used of the backend of `@tensorflow/tfjs-node`. */
interface NodeBackend {
  readonly binding: Readonly<Record<'TF_ATTR_TYPE' | 'TF_ATTR_INT', number>>
  getDTypeInteger(dtype: string): number
  executeSingleOutput(name: string, attrs: readonly object[], inputs: readonly tf.Tensor[]): tf.Tensor
}

/** One operation of libtensorflow. Its attributes are integers, or the names of dtypes. */
const operation = (
  builder: Builder,
  name: string,
  inputs: readonly Register[],
  attrs: Readonly<Record<string, string | number>>,
  type: TensorType,
): Register => {
  const backend = tf.findBackend('tensorflow') as unknown as NodeBackend
  const encoded = Object.entries(attrs).map(([name, value]) =>
    typeof value === 'number'
      ? { name, type: backend.binding.TF_ATTR_INT, value }
      : { name, type: backend.binding.TF_ATTR_TYPE, value: backend.getDTypeInteger(value) },
  )
  const run = (tensors: tf.Tensor[]): tf.Tensor[] => [backend.executeSingleOutput(name, encoded, tensors)]
  const label = `${name}(${inputs.map(describeType).join(' ')}) -> ${describeType(type)}`
  return builder.emit({ name: label, inputs, run }, [type])[0]
}

const ON_INTEGERS: Partial<Record<ScalarFunction, string>> = {
  neg: 'Neg',
  abs: 'Abs',
  mul: 'Mul',
  floorDiv: 'FloorDiv',
  mod: 'FloorMod',
  and: 'BitwiseAnd',
  or: 'BitwiseOr',
}

const gatherRows = (builder: Builder, table: Register, indices: Register, axis: number, type: TensorType): Register => {
  const attrs = { batch_dims: indices.shape.length - 1, Tparams: table.dtype, Tindices: 'int32', Taxis: 'int32' }
  return operation(builder, 'GatherV2', [table, indices, builder.integer(axis)], attrs, type)
}

/** `forTensorFlow` has left one table, and no index to skip. */
const scatterRows = ({ builder, whole }: Operands, { op, inputs, shape, dtype }: NodeOf<'scatter'>): Register => {
  const [[, rows, inner], count] = [shape, inputs[1].size]
  const table = whole(inputs[0], [rows, inner])
  let updates = whole(inputs[2], [count, inner])
  if (op.combine === 'set' && count > 1) {
    // A GPU applies writes in any order, so all those to one row are given the value of the last.
    const at = whole(inputs[1], [count])
    const operands = [builder.constant(Int32Array.from(range(count)), at), at, builder.integer(rows)]
    const attrs = { T: 'int32', Tindices: 'int32', Tnumsegments: 'int32' }
    const last = operation(builder, 'UnsortedSegmentMax', operands, attrs, { ...at, shape: [rows] })
    updates = gatherRows(builder, updates, gatherRows(builder, last, at, 0, at), 0, updates)
  }
  const name = op.combine === 'set' ? 'TensorScatterUpdate' : 'TensorScatterAdd'
  const operands = [table, whole(inputs[1], [count, 1]), updates]
  return operation(builder, name, operands, { T: dtype, Tindices: 'int32' }, table)
}

/** The cipher as some 140 operations. */
const threefry = ({ builder, whole }: Operands, node: Node): Register => {
  const apply = (name: string) => (a: Register, b: Register) => operation(builder, name, [a, b], { T: 'int32' }, node)
  const literal = (value: number): Register => builder.integer(value)
  const [add, xor, and, or, left, right] = 'Add BitwiseXor BitwiseAnd BitwiseOr LeftShift RightShift'
    .split(' ')
    .map(apply)
  // A right shift of int32 repeats the sign.
  const rotateLeft = (x: Register, bits: number): Register =>
    or(left(x, literal(bits)), and(right(x, literal(32 - bits)), literal(2 ** bits - 1)))
  const [k0, k1, c0, c1] = node.inputs.map((input) => whole(input))
  return threefryWith({ literal, add, xor, rotateLeft })(k0, k1, c0, c1)
}

/** Most keys follow from other keys and counters, which the host has. Others it would have to wait for. */
const followsFromFloats = (node: Node): boolean => {
  const seen = new Set(node.inputs)
  for (const other of seen) {
    if (isBookkeeping(other) || is(other, 'output') || is(other, 'constant')) continue
    if (other.dtype === 'float32') return true
    other.inputs.forEach((input) => seen.add(input))
  }
  return false
}

/** Writes the nodes that other backends leave to the host, wholly or in part. Undefined for the rest. */
export const onTensorFlow = (operands: Operands, node: Node): Register | undefined => {
  const { builder, whole } = operands
  const [x, y] = node.inputs
  if (is(node, 'gather')) return gatherRows(builder, whole(x), whole(y), 2, node)
  if (is(node, 'scatter')) return scatterRows(operands, node)
  if (is(node, 'cumulate') || is(node, 'reduce')) return onDevice(operands, node)
  if (!is(node, 'map')) return undefined
  const { fn } = node.op
  if (fn === 'threefry') return followsFromFloats(node) ? threefry(operands, node) : undefined
  if (fn === 'toInt') return builder.kernel('Cast', { x: whole(x) }, { dtype: 'int32' }, node)
  const name = x.dtype === 'int32' || fn === 'mod' ? ON_INTEGERS[fn] : undefined
  if (name === undefined) return undefined
  const { registers, shape } = operands.elementwise(node)
  return operation(builder, name, registers, { T: x.dtype }, { shape, dtype: node.dtype })
}

/** One table of all the batch's rows, and a spare row for the indices to skip. Any other bad index becomes -1. */
const flatScatter = ({ op, shape }: NodeOf<'scatter'>, [base, indices, updates]: readonly Node[]): Node => {
  const [batch, rows, inner] = shape
  const skips = op.outOfRange === 'skip'
  const fits = map('and', map('lessEqual', 0, indices), map('less', indices, rows))
  const shifted = map('add', indices, reshape(map('mul', iota(batch), rows), [batch, 1]))
  const at = reshape(map('select', fits, shifted, scalar(skips ? batch * rows : -1, 'int32')), [1, indices.size])
  const table = reshape(base, [1, batch * rows, inner])
  const roomy = pad(table, [0, 0, 0], [1, batch * rows + Number(skips), inner], 0)
  const written = scatter({ ...op, outOfRange: 'error' }, roomy, at, reshape(updates, [1, indices.size, inner]))
  return reshape(sliceAxis(written, 1, 0, batch * rows), shape)
}

/** As in JavaScript, the whole part wraps, and NaN and infinities give 0. libtensorflow leaves these undefined. */
const wrappingCast = (x: Node): Node => {
  const rest = map('sub', x, map('mul', map('round', map('mul', x, 2 ** -32)), 2 ** 32))
  const beyond = map('mul', map('toFloat', map('equal', rest, 2 ** 31)), -(2 ** 31))
  return map('toInt', map('select', map('less', rest, 2 ** 31), rest, beyond))
}

/** The first extreme wins, and NaN never does unless it comes first. */
const argOfNumbers = ({ op, shape }: NodeOf<'reduce'>, x: Node): Node => {
  const isNumber = map('equal', x, x)
  const index = reduce(op.reducer, map('select', isNumber, x, neutralOf(op.reducer, 'float32')), op.axes)
  return map('select', reshape(sliceAxis(isNumber, op.axes[0], 0, 1), shape), index, 0)
}

const exactMap = (fn: ScalarFunction, [a, b]: readonly Node[]): Node | undefined => {
  if (a.dtype === 'int32' && (fn === 'mod' || fn === 'floorDiv')) {
    const isZero = map('equal', b, 0)
    return map('select', isZero, 0, map(fn, a, map('select', isZero, 1, b)))
  }
  if (a.dtype !== 'float32') return undefined
  if (fn === 'toInt') return wrappingCast(a)
  if (fn === 'mod') {
    // For operands of unlike signs the CPU takes (a % b + b) % b in float64, where the sum may lose all of a.
    const isUnlike = map('notEqual', map('less', a, 0), map('less', b, 0))
    const isLost = map('less', map('abs', a), map('mul', map('abs', b), 2 ** -54))
    return map('select', map('and', isUnlike, isLost), map('mul', b, 0), map('mod', a, b))
  }
  // libtensorflow takes either of two zeros.
  const other = Object.is(b && uniformValue(b), 0) ? a : Object.is(uniformValue(a), 0) ? b : undefined
  if (fn === 'max' && other) return map('add', map('max', a, b), 0)
  if (fn === 'min' && other) return map('select', map('less', 0, other), 0, other)
  return undefined
}

/** Rewrites the nodes to which libtensorflow gives another meaning at the edges. */
export const forTensorFlow: Rewrite = (node, inputs, readers) => {
  if (is(node, 'scatter') && (node.shape[0] > 1 || node.op.outOfRange === 'skip')) return flatScatter(node, inputs)
  if (is(node, 'reduce') && node.op.reducer.startsWith('arg') && inputs[0].dtype === 'float32') {
    return argOfNumbers(node, inputs[0])
  }
  return (is(node, 'map') && exactMap(node.op.fn, inputs)) || portable(node, inputs, readers)
}
