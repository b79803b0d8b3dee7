import * as tf from '@tensorflow/tfjs'
import { residentTensor } from '../../cpu/resident'
import { is, sourceOf, type Node } from '../../graph/node'
import { Substitution } from '../../graph/rebuild'
import type { ScalarFunction, Values } from '../../graph/scalar'
import { buildBlock } from '../../graph/scope'
import { dense } from '../../graph/views'
import { wasmTarget } from '../../cpu/wasm/target'
import { describeType } from './builder'
import { fromHost, valuesOf } from './host-copies'
import type { Register } from './instructions'
import { mapKernels } from './kernels'
import type { Operands } from './operands'

/** On int32, backends agree about these. They differ on overflowing products, and on negative or zero divisors. */
const ON_INTEGERS: readonly ScalarFunction[] = [
  'copy',
  'toFloat',
  'add',
  'sub',
  'min',
  'max',
  'equal',
  'notEqual',
  'less',
  'lessEqual',
  'select',
]

/** Whether a backend's kernels could give other integers for `node` than the CPU does. */
export const needsHost = (node: Node): boolean => {
  const { op, inputs } = node
  const isInteger = inputs.some(({ dtype }) => dtype === 'int32')
  if (op.kind === 'map') {
    if (op.fn === 'toInt') return inputs[0].dtype === 'float32'
    if (isInteger) return !ON_INTEGERS.includes(op.fn)
    return op.fn !== 'copy' && !(op.fn in mapKernels)
  }
  const multiplies = op.kind === 'matmul' || op.kind === 'cumulate' || (op.kind === 'reduce' && op.reducer === 'prod')
  return isInteger && (multiplies || op.kind === 'topIndices')
}

const bookkeeping = new WeakMap<Node, boolean>()

/** Whether `node` is a scalar that follows from counters alone. The host keeps those, since keys and branches need them. */
export const isBookkeeping = (node: Node): boolean => {
  if (!bookkeeping.has(node)) {
    const isGiven = ['parameter', 'constant', 'output'].includes(node.op.kind)
    const follows = (): boolean => (is(node, 'map') || is(node, 'view')) && node.inputs.every(isBookkeeping)
    bookkeeping.set(
      node,
      node.shape.length === 0 && (isGiven ? node.dtype !== 'float32' || is(node, 'constant') : follows()),
    )
  }
  return bookkeeping.get(node) as boolean
}

/** Computes `node` with the CPU back end, which reads its operands from the device. */
export const onHost = (operands: Operands, node: Node): Register => {
  const sources = [...new Set(node.inputs.map(sourceOf))]
  const variables = sources.filter((source) => !is(source, 'constant'))
  const needed = [...sources, ...node.inputs, node].filter((other) => !variables.includes(other))
  const block = buildBlock(variables, (parameters) =>
    new Substitution().bind(variables, parameters).rebuild(node.scope, [node], needed).map(dense),
  )
  const program = wasmTarget.compile(block, [])
  operands.builder.onDispose(program.dispose)
  const run = (inputs: tf.Tensor[]): tf.Tensor[] => {
    const copies = inputs.map((x, i) => residentTensor(variables[i], undefined, valuesOf(x)))
    const [result] = program.run(copies)
    const values = result.dataSync() as Values
    tf.dispose([copies, result])
    return [fromHost(values, node)]
  }
  const name = `host ${is(node, 'map') ? node.op.fn : node.op.kind} -> ${describeType(node)}`
  return operands.builder.emit({ name, inputs: variables.map((source) => operands.source(source)), run }, [node])[0]
}
