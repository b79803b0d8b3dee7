// A traced function as a program that stands alone: all that it captured is among its constants.
import type { Tensor } from '@tensorflow/tfjs'
import { wasmTarget } from '../cpu/wasm/target'
import { reachable, type Block, type TensorType } from '../graph/node'
import { Substitution } from '../graph/rebuild'
import { buildBlock } from '../graph/scope'
import { constant } from '../graph/views'
import { prune } from '../passes/prune'
import { typeOf } from '../trace/backend'
import { trace } from '../trace/trace'

/** Traces as for the CPU. The TensorFlow.js kernels in `kept` stay whole, as `native` nodes. */
export const traceStandalone = (
  fn: (inputs: Tensor[]) => readonly Tensor[],
  types: readonly TensorType[],
  kept: readonly string[] = [],
): Block => {
  const { program, implicit } = trace(fn, types, { ...wasmTarget, keepsKernel: (kernel) => kept.includes(kernel) })
  if (implicit.length === 0) return program
  return buildBlock(types, (parameters) => {
    const variables = implicit.map((variable) => constant(variable.dataSync(), typeOf(variable)))
    return new Substitution()
      .bind(program.parameters, [...parameters, ...variables])
      .rebuild(program.scope, program.results)
  })
}

/** The program of some of the results, and for each parameter whether they depend on it. */
export const selectResults = (whole: Block, results: readonly number[]): { program: Block; isRead: boolean[] } => {
  const program = prune({ ...whole, results: results.map((index) => whole.results[index]) })
  const read = new Set(reachable(program.scope, program.results).inner)
  return { program, isRead: program.parameters.map((parameter) => read.has(parameter)) }
}
