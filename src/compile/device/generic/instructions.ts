import * as tf from '@tensorflow/tfjs'
import type { TensorType } from '../../graph/node'
import { withOverrides } from '../../trace/engine'
import { rearrangedOnHost } from './host-copies'
import type { Kernel } from './kernels'

/** Names one tensor while a program runs. */
export interface Register extends TensorType {
  readonly id: number
  /** How many loops enclose the code that sets it. */
  readonly depth: number
}

export interface Instruction {
  readonly name: string
  /** A loop's inputs include what its body reads from outside. */
  readonly inputs: readonly Register[]
  readonly outputs: readonly Register[]
  readonly body?: Routine
  /** Returns fresh tensors. `file` holds the tensor of each register, by id. */
  readonly run: (inputs: tf.Tensor[], file: tf.Tensor[]) => readonly tf.Tensor[]
}

export interface Routine {
  readonly parameters: readonly Register[]
  readonly instructions: readonly Instruction[]
  readonly results: readonly Register[]
  /** For each instruction, the routine's own registers that nothing reads after it. */
  readonly deaths: readonly (readonly Register[])[]
}

/** Backends known to store all 32 bits of an int32. WebGL, for one, keeps integers as floats. */
const HOLD_INTEGERS = ['tensorflow', 'cpu', 'wasm']

/** Runs a kernel on the active backend; or on `cpu`, if it handles integers that the active one could round. */
export const runKernel = <Result extends tf.Tensor | tf.Tensor[] = tf.Tensor>(
  kernel: Kernel,
  inputs: Readonly<Record<string, tf.Tensor>> | readonly tf.Tensor[],
  attrs: object = {},
): Result => {
  const engine = tf.engine()
  const rearranged = rearrangedOnHost(kernel, (inputs as tf.NamedTensorMap).x, attrs)
  if (rearranged) return rearranged as Result
  // libtensorflow joins two tensors or more.
  if (kernel === 'Concat' && inputs.length === 1) return runKernel('Identity', { x: (inputs as tf.Tensor[])[0] })
  const run = (): Result => engine.runKernel<Result>(kernel, inputs as tf.NamedTensorMap, attrs as tf.NamedAttrMap)
  if (HOLD_INTEGERS.includes(engine.backendName)) return run()
  const types: { dtype?: string }[] = [attrs, ...Object.values({ ...inputs, indices: {} })]
  if (!types.some(({ dtype }) => dtype === 'int32')) return run()
  return withOverrides(engine, { backendName: 'cpu', backendInstance: tf.findBackend('cpu') }, run)
}

export const routineOf = (
  parameters: readonly Register[],
  instructions: readonly Instruction[],
  results: readonly Register[],
): Routine => {
  const lastUses = new Map<Register, number>()
  for (const [i, { inputs, outputs }] of instructions.entries()) {
    for (const register of [...inputs.filter((input) => lastUses.has(input)), ...outputs]) lastUses.set(register, i)
  }
  const deaths = instructions.map((): Register[] => [])
  for (const [register, i] of lastUses) if (!results.includes(register)) deaths[i].push(register)
  return { parameters, instructions, results, deaths }
}

/** Borrows its arguments, frees each intermediate after its last use, and returns fresh tensors. */
export const call = (routine: Routine, args: readonly tf.Tensor[], file: tf.Tensor[]): tf.Tensor[] =>
  tf.tidy(() => {
    routine.parameters.forEach(({ id }, i) => (file[id] = args[i]))
    for (const [step, { inputs, outputs, run }] of routine.instructions.entries()) {
      const tensors = run(
        inputs.map(({ id }) => file[id]),
        file,
      )
      outputs.forEach(({ id }, i) => (file[id] = tensors[i]))
      for (const { id } of routine.deaths[step]) file[id].dispose()
    }
    return routine.results.map(({ id }) => runKernel('Identity', { x: file[id] }))
  })
