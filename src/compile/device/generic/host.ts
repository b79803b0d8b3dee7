import { is, sourceOf, type Node } from '../../graph/node'
import { Substitution } from '../../graph/rebuild'
import type { ScalarFunction } from '../../graph/scalar'
import { buildBlock } from '../../graph/scope'
import { dense } from '../../graph/views'
import { wasmTarget } from '../../cpu/wasm/target'
import { describeType } from './builder'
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

/** Computes `node` with the CPU back end, which reads its operands from the device. */
export const onHost = (operands: Operands, node: Node): Register => {
  const sources = [...new Set(node.inputs.map(sourceOf))]
  const variables = sources.filter((source) => !is(source, 'constant'))
  const needed = [...sources, ...node.inputs, node].filter((other) => !variables.includes(other))
  const block = buildBlock(variables, (parameters) =>
    new Substitution().bind(variables, parameters).rebuild(node.scope, [node], needed).map(dense),
  )
  const { run, dispose } = wasmTarget.compile(block, [])
  operands.builder.onDispose(dispose)
  const name = `host ${is(node, 'map') ? node.op.fn : node.op.kind} -> ${describeType(node)}`
  return operands.builder.emit({ name, inputs: variables.map((source) => operands.source(source)), run }, [node])[0]
}
