import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { isTapeOn, withoutTape } from '../../compile'
import { TensorError } from '../check'
import type { Cotangents, TapeNode } from './primitive'
import { unbroadcast } from './rule'
import { withOurRules } from './rules'

export const isFloat = ({ dtype }: Tensor): boolean => dtype === 'float32'

const inputsOf = ({ inputs }: TapeNode): [string, Tensor][] => Object.entries(inputs).filter(([, input]) => input)

/** The nodes through which a gradient can reach `sources`, in order, and the ids of the tensors that depend on those. */
const differentiablePart = (tape: readonly TapeNode[], sources: readonly Tensor[]): [TapeNode[], Set<number>] => {
  const dependent = new Set(sources.filter(isFloat).map(({ id }) => id))
  // The engine tapes its clone of a saved output ahead of the kernel that made it. Ids give the true order.
  const age = ({ outputs }: TapeNode): number => outputs.at(-1)?.id ?? 0
  const nodes = [...tape]
    .sort((a, b) => age(a) - age(b))
    .filter((node) => {
      const blocks = node.primitive !== undefined && node.primitive.backward === undefined
      if (blocks || !inputsOf(node).some(([, { id }]) => dependent.has(id))) return false
      for (const output of node.outputs) if (isFloat(output)) dependent.add(output.id)
      return true
    })
  return [nodes, dependent]
}

const pullBack = (node: TapeNode, cotangents: Cotangents, needs: readonly boolean[]): Cotangents => {
  if (node.primitive?.backward) return node.primitive.backward(cotangents, needs)
  if (!node.gradient) throw new TensorError('grad', [], `the kernel ${node.kernelName} has no gradient`)
  const gradients = node.gradient(cotangents as Tensor[])
  return inputsOf(node).map(([name], i) => (needs[i] ? gradients[name]?.() : undefined))
}

const backpropagate = (tape: readonly TapeNode[], sources: readonly Tensor[], seeds: readonly Seed[]): Cotangents => {
  const [nodes, dependent] = differentiablePart(tape, sources)
  const totals = new Map<number, Tensor>()
  const accumulate = ({ id }: Tensor, term: Tensor | undefined): void => {
    if (term && dependent.has(id)) totals.set(id, totals.get(id)?.add(term) ?? term)
  }
  for (const [output, cotangent] of seeds) accumulate(output, cotangent)
  for (const node of nodes.reverse()) {
    const cotangents = node.outputs.map(({ id }) => totals.get(id))
    if (!cotangents.some(Boolean)) continue
    const inputs = inputsOf(node).map(([, input]) => input)
    const needs = inputs.map(({ id }) => dependent.has(id))
    for (const [i, term] of pullBack(node, cotangents, needs).entries()) {
      if (!term || !needs[i]) continue
      // A `tf.customGrad` may return its very input, whose gradient is then replaced.
      if (node.outputs.includes(inputs[i])) totals.delete(inputs[i].id)
      // The rules of `maximum`, `minimum` and `squaredDifference` forget their broadcasting.
      accumulate(inputs[i], unbroadcast(term, inputs[i].shape))
    }
  }
  return sources.map(({ id }) => totals.get(id))
}

/** An output, and the gradient with which it starts. */
export type Seed = readonly [output: Tensor, cotangent: Tensor | undefined]

/**
 * The vector-Jacobian product of `fn` at `inputs`, on TensorFlow.js's tape. Only float32 inputs with `needs` set get
 * a gradient. Call it within `tf.tidy`.
 */
export const vjp = (
  fn: (inputs: Tensor[]) => readonly Seed[],
  inputs: readonly Tensor[],
  needs: readonly boolean[] = inputs.map(isFloat),
): Cotangents => {
  const { state } = tf.engine()
  const isNested = isTapeOn()
  const run = (): Cotangents => {
    // Clones tell apart two uses of one tensor, and an argument from a closed-over value.
    const sources = inputs.map((input) => input.clone())
    const tape: TapeNode[] = isNested ? (state.activeTape as TapeNode[]) : (state.activeTape = [])
    const start = tape.length
    try {
      let seeds: readonly Seed[]
      state.gradientDepth++
      try {
        seeds = fn(sources)
      } finally {
        state.gradientDepth--
      }
      const wanted = sources.filter((_, i) => needs[i])
      const grads = backpropagate(tape.slice(start), wanted, seeds)
      return sources.map((source) => grads[wanted.indexOf(source)]?.clone())
    } finally {
      if (!isNested) for (const { saved } of tape) tf.dispose(saved)
    }
  }
  return withOurRules(() => (isNested ? run() : withoutTape(run)))
}
