import * as tf from '@tensorflow/tfjs'
import { sizeOf } from '../../graph/layout'
import { is, reachable, type Block, type Node, type NodeOf, type TensorType } from '../../graph/node'
import { prune } from '../../passes/prune'
import { forwardResiduals } from '../../passes/residuals'
import { describeStep } from '../../passes/schedule'
import type { Executable, KernelReport, Target } from '../../target'
import { Builder } from './builder'
import { isBookkeeping, needsHost, onHost } from './host'
import { call, type Register, type Routine } from './instructions'
import { nativeKernels } from './kernels'
import { runLoop } from './loop'
import { Operands } from './operands'
import { portable } from './portable'
import { onDevice } from './primitives'
import { forTensorFlow, onTensorFlow } from './tensorflow'

/** Writes a program as routines of one backend's kernels. */
class Translator {
  private readonly operands: Operands

  constructor(
    private readonly builder: Builder,
    private readonly isTensorFlow: boolean,
  ) {
    this.operands = new Operands(builder)
  }

  /** `typeOf` gives the shape in which the caller passes parameter `i` and wants result `i`. */
  routine({ scope, parameters, results }: Block, typeOf: (node: Node, i: number) => TensorType): Routine {
    return this.builder.routine(parameters.map(typeOf), (registers) => {
      this.operands.bind(parameters, registers)
      const nodes = reachable(scope, results).inner
      for (const node of nodes) {
        if (is(node, 'loop')) this.loop(node, nodes)
        else if (!['parameter', 'constant', 'view', 'output'].includes(node.op.kind)) {
          this.operands.bind([node], [this.compute(node)])
        }
      }
      return results.map((result, i) => this.operands.whole(result, typeOf(result, i).shape))
    })
  }

  private compute(node: Node): Register {
    const { operands } = this
    if (isBookkeeping(node)) return onHost(operands, node)
    return (this.isTensorFlow && onTensorFlow(operands, node)) || (needsHost(node) ? onHost : onDevice)(operands, node)
  }

  private loop(node: NodeOf<'loop'>, siblings: readonly Node[]): void {
    const { builder, operands } = this
    const { body: block, carries, length } = node.op
    const stackOf = (rows: number) => (part: Node, i: number) =>
      i < carries ? part : { shape: [rows, part.size], dtype: part.dtype }
    const given = block.parameters.map((part, i) => operands.whole(node.inputs[i], stackOf(length)(part, i).shape))
    const body = this.routine(block, stackOf(1))
    const read = [...body.instructions.flatMap(({ inputs }) => inputs), ...body.results]
    const inputs = [...given, ...new Set(read.filter(({ depth }) => depth <= builder.depth))]
    const name = describeStep({ kind: 'single', node })
    const registers = builder.emit(
      { name, inputs, body, run: runLoop(node.op, body) },
      block.results.map(stackOf(length)),
    )
    for (const output of siblings) {
      if (is(output, 'output') && output.inputs[0] === node) operands.bind([output], [registers[output.op.index]])
    }
  }
}

const reportsOf = ({ instructions }: Routine, depth: number): KernelReport[] =>
  instructions.flatMap(({ name, body }) => [{ name, depth }, ...(body ? reportsOf(body, depth + 1) : [])])

/** The most that is alive at once, counting each register as a tensor of its own. */
const peakBytes = ({ instructions, deaths }: Routine): number => {
  const bytesOf = (registers: readonly Register[]): number =>
    registers.reduce((sum, { shape, dtype }) => sum + sizeOf(shape) * tf.util.bytesPerElement(dtype), 0)
  let [alive, peak] = [0, 0]
  for (const [i, { outputs, body }] of instructions.entries()) {
    alive += bytesOf(outputs)
    peak = Math.max(peak, alive + (body ? peakBytes(body) : 0))
    alive -= bytesOf(deaths[i])
  }
  return peak
}

/** The back end for any TensorFlow.js backend, CUDA's among them: it runs the optimised graph with that one's kernels. */
export const genericTarget = (backend: string): Target => ({
  name: backend,
  readsSynchronously: false,
  keepsKernel: (kernel) =>
    (nativeKernels as readonly string[]).includes(kernel) && Boolean(tf.getKernel(kernel, backend)),
  compile: (traced): Executable => {
    const isTensorFlow = backend === 'tensorflow'
    const program = prune(forwardResiduals(traced), isTensorFlow ? forTensorFlow : portable)
    const builder = new Builder()
    try {
      const main = new Translator(builder, isTensorFlow).routine(program, (node) => node)
      const run = (inputs: readonly tf.Tensor[]): tf.Tensor[] => call(main, inputs, builder.file.slice())
      return { kernels: reportsOf(main, 0), arenaBytes: peakBytes(main), run, dispose: builder.dispose }
    } catch (error) {
      builder.dispose()
      throw error
    }
  },
})
