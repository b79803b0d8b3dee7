import * as tf from '@tensorflow/tfjs'
import { sizeOf } from '../../graph/layout'
import type { LoopOp } from '../../graph/node'
import { valuesOf } from './host-copies'
import { call, runKernel, type Instruction, type Routine } from './instructions'

/**
 * Takes the carries, then the sources as `[length, size of a row]`. Returns the carries, then the stacked results in
 * that same form. A guard that the device has computed is read before each round.
 */
export const runLoop =
  ({ carries, length, reverse, guarded }: LoopOp, body: Routine): Instruction['run'] =>
  (inputs, file) => {
    const sources = inputs.slice(carries, body.parameters.length)
    const stacks = body.results.slice(carries).map((): tf.Tensor[] => [])
    let current = inputs.slice(0, carries).map((x) => runKernel('Identity', { x }))
    for (let round = 0; round < length && (!guarded || valuesOf(current[0])[0]); round++) {
      const row = reverse ? length - 1 - round : round
      const rows = sources.map((x) => runKernel('Slice', { x }, { begin: [row, 0], size: [1, x.shape[1]] }))
      const results = call(body, [...current, ...rows], file)
      tf.dispose([...current, ...rows])
      current = results.slice(0, carries)
      stacks.forEach((stack, i) => (stack[row] = results[carries + i]))
    }
    const stacked = stacks.map((stack, i) => {
      const { shape, dtype } = body.results[carries + i]
      return length === 0 ? tf.zeros([0, sizeOf(shape)], dtype) : runKernel('Concat', stack, { axis: 0 })
    })
    tf.dispose(stacks)
    return [...current, ...stacked]
  }
