// A traced function as a program that stands alone: all that it captured is among its constants.
import type { Tensor } from '@tensorflow/tfjs'
import { wasmTarget } from '../cpu/wasm/target'
import { is, reachable, sourceOf, type Block, type Node, type TensorType } from '../graph/node'
import { Substitution } from '../graph/rebuild'
import { buildBlock } from '../graph/scope'
import { constant } from '../graph/views'
import { prune } from '../passes/prune'
import { typeOf } from '../trace/backend'
import { trace } from '../trace/trace'
import { evaluateConstants } from './wasm'

/** Computes the gathers that depend on no input, so that a population's best member comes without the others. */
const foldGathers = (program: Block): Block => {
  const known = new Set<Node>()
  for (const node of reachable(program.scope, program.results).inner) {
    const isOpaque = is(node, 'parameter') || is(node, 'native') || is(node, 'loop')
    if (!isOpaque && node.inputs.every((input) => known.has(input))) known.add(node)
  }
  const gathers = [...known].filter((node) => is(node, 'gather') && node.size < sourceOf(node.inputs[0]).size)
  if (gathers.length === 0) return program
  const values = evaluateConstants({ ...program, results: gathers })
  return prune(program, (node) => (gathers.includes(node) ? constant(values[gathers.indexOf(node)], node) : undefined))
}

/** Traces as for the CPU. The TensorFlow.js kernels in `kept` stay whole, as `native` nodes. */
export const traceStandalone = (
  fn: (inputs: Tensor[]) => readonly Tensor[],
  types: readonly TensorType[],
  kept: readonly string[] = [],
): Block => {
  const { program, implicit } = trace(fn, types, { ...wasmTarget, keepsKernel: (kernel) => kept.includes(kernel) })
  const closed = buildBlock(types, (parameters) => {
    const variables = implicit.map((variable) => constant(variable.dataSync(), typeOf(variable)))
    return new Substitution()
      .bind(program.parameters, [...parameters, ...variables])
      .rebuild(program.scope, program.results)
  })
  return foldGathers(closed)
}

/** The program of some of the results, and for each parameter whether they depend on it. */
export const selectResults = (whole: Block, results: readonly number[]): { program: Block; isRead: boolean[] } => {
  const program = prune({ ...whole, results: results.map((index) => whole.results[index]) })
  const read = new Set(reachable(program.scope, program.results).inner)
  return { program, isRead: program.parameters.map((parameter) => read.has(parameter)) }
}
