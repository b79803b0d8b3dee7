import type * as tf from '@tensorflow/tfjs'
import { indicesOf } from '../../graph/layout'
import { is, type Node, type NodeOf } from '../../graph/node'
import { aroundAxis } from '../../graph/primitives'
import { describeType } from './builder'
import { gather, scatter } from './indexing'
import { runKernel, type Register } from './instructions'
import { mapKernels, reduceKernels, type Kernel } from './kernels'
import type { Operands } from './operands'

const map = (operands: Operands, node: NodeOf<'map'>): Register => {
  const { inputs, op, dtype } = node
  if (op.fn === 'copy') return operands.whole(inputs[0])
  const { registers, shape } = operands.elementwise(node)
  const [a, b, c] = registers
  const named: Record<string, Register> = c ? { condition: a, t: b, e: c } : b ? { a, b } : { x: a }
  return operands.builder.kernel(mapKernels[op.fn as keyof typeof mapKernels], named, { dtype }, { shape, dtype })
}

/** Neighbouring axes that are both reduced or both kept become one. */
const reduce = ({ builder, whole }: Operands, { op, inputs: [input], dtype }: NodeOf<'reduce'>): Register => {
  const [sizes, axes]: number[][] = [[], []]
  for (const [axis, size] of input.shape.entries()) {
    if (axis > 0 && op.axes.includes(axis) === op.axes.includes(axis - 1)) sizes[sizes.length - 1] *= size
    else {
      if (op.axes.includes(axis)) axes.push(sizes.length)
      sizes.push(size)
    }
  }
  const axis = op.reducer.startsWith('arg') ? axes[0] : axes
  const type = { shape: sizes.filter((_, i) => !axes.includes(i)), dtype }
  const attrs = { axis, reductionIndices: axis, keepDims: false }
  return builder.kernel(reduceKernels[op.reducer], { x: whole(input, sizes) }, attrs, type)
}

/** Writes the kernels of one primitive, and returns its elements in any shape. */
export const onDevice = (operands: Operands, node: Node): Register => {
  const { builder, whole } = operands
  const { op, inputs, shape, dtype } = node
  const [x] = inputs
  if (is(node, 'map')) return map(operands, node)
  if (is(node, 'reduce')) return reduce(operands, node)
  if (is(node, 'scatter')) return scatter(operands, node)
  switch (op.kind) {
    case 'fold': {
      const indices = builder.constant(indicesOf(op.layout), { shape: [x.size, 1], dtype: 'int32' })
      const flat = { shape: [node.size], dtype }
      return builder.kernel('ScatterNd', { indices, updates: whole(x, [x.size]) }, flat, flat)
    }
    case 'concat': {
      const [outer] = aroundAxis(shape, op.axis)
      const parts = inputs.map((part) => whole(part, [outer, part.size / outer]))
      const run = (tensors: tf.Tensor[]): tf.Tensor[] => [runKernel('Concat', tensors, { axis: 1 })]
      const name = `Concat -> ${describeType(node)}`
      return builder.emit({ name, inputs: parts, run }, [{ shape: [outer, node.size / outer], dtype }])[0]
    }
    case 'pad': {
      const paddings = op.before.map((before, axis) => [before, shape[axis] - x.shape[axis] - before])
      const constantValue = dtype === 'bool' ? Number(op.value !== 0) : op.value
      return builder.kernel('PadV2', { x: whole(x) }, { paddings, constantValue }, node)
    }
    case 'matmul': {
      const [a, b] = inputs.map((input) => operands.matrices(input))
      const attrs = { transposeA: a.isTransposed, transposeB: b.isTransposed }
      return builder.kernel('BatchMatMul', { a: a.x, b: b.x }, attrs, node)
    }
    case 'gather':
      return gather(operands, node)
    case 'cumulate': {
      const attrs = { axis: 1, exclusive: op.exclusive, reverse: op.reverse }
      return builder.kernel(op.fn === 'add' ? 'Cumsum' : 'Cumprod', { x: whole(x) }, attrs, node)
    }
    case 'topIndices': {
      const run = ([x]: tf.Tensor[]): tf.Tensor[] => runKernel('TopK', { x }, { k: shape[1], sorted: true })
      const name = `TopK(${describeType(x)}) -> ${describeType(node)}`
      return builder.emit({ name, inputs: [whole(x)], run }, [{ shape, dtype: x.dtype }, node])[1]
    }
    case 'native': {
      const named = Object.fromEntries(op.inputNames.map((name, i) => [name, whole(inputs[i])]))
      return builder.kernel(op.kernel as Kernel, named, op.attrs, node)
    }
    default:
      throw new Error(`No kernel for ${op.kind}.`)
  }
}
