// Loops, branches and batching during a trace, over flat lists of tensors. Each is one step on the tape, and its
// gradient is the same construct again, so any order of derivative follows.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { branch, loop, mapRows, nodeOf, tensorOf, tidyNodes, type Node } from '../../compile'
import { isFloat, vjp } from './backprop'
import { apply, mayBeDifferentiated, type BackwardContext, type Cotangents } from './primitive'
import { closeOver, type Closed } from './recording'

export type Flat = (inputs: Tensor[]) => readonly Tensor[]

const onNodes = (fn: Flat, nodes: readonly Node[]): Node[] => tidyNodes(() => fn(nodes.map(tensorOf)))
const rowOf = ({ shape, dtype }: Tensor): Pick<Tensor, 'shape' | 'dtype'> => ({ shape: shape.slice(1), dtype })
const positions = <T>(items: readonly T[], holds: (item: T, i: number) => unknown): number[] =>
  [...items.keys()].filter((i) => holds(items[i], i))
const pick = <T>(items: readonly (T | undefined)[], indices: readonly number[]): T[] =>
  indices.map((i) => items[i] as T)

/** `values` at the given positions of an otherwise empty list. */
const spread = (indices: readonly number[], values: readonly Tensor[]): Cotangents => {
  const all: (Tensor | undefined)[] = []
  indices.forEach((index, i) => (all[index] = values[i]))
  return Array.from(all)
}

/** The gradients of the inputs at `wanted`, with zeros where there is none. */
const pullBack = (
  fn: Closed,
  inputs: readonly Tensor[],
  cotangents: Cotangents,
  wanted: readonly number[],
): Tensor[] => {
  const needs = inputs.map((_, i) => wanted.includes(i))
  const grads = vjp((sources) => fn.call(sources).map((output, i) => [output, cotangents[i]]), inputs, needs)
  return wanted.map((i) => grads[i] ?? tf.zerosLike(inputs[i]))
}

interface ScanShape {
  readonly length: number
  readonly reverse: boolean
  readonly carries: number
}

const traceScan = (body: Flat, inputs: readonly Tensor[], { carries, ...options }: ScanShape): Tensor[] => {
  const nodes = inputs.map(nodeOf)
  return loop(options, nodes.slice(0, carries), nodes.slice(carries), (...parts) => onNodes(body, parts.flat())).map(
    tensorOf,
  )
}

/**
 * A scan in the other direction. It carries the gradients of the carries and the running totals for captured tensors.
 * The forward outputs are `[...final carries, ...stacked results, ...the carries before each step]`.
 */
const scanGradient = (
  body: Closed,
  shape: ScanShape,
  dys: Cotangents,
  { inputs, outputs, needs }: BackwardContext,
): Cotangents => {
  const { carries } = shape
  const [rowsEnd, resultsEnd] = [inputs.length - body.captured.length, outputs.length - carries]
  const given = positions(dys, (dy, i) => dy && i >= carries)
  // Carries that do not lead to a gradient are left out, so that no infinity in them is multiplied by zero.
  const live = new Set(positions(inputs, (_, i) => i < carries && (dys[i] || dys[resultsEnd + i])))
  for (let known = -1; known < live.size;) {
    known = live.size
    const reached = body.inputsOf([...live, ...given.filter((i) => i < resultsEnd)])
    for (const i of reached) if (i < carries && isFloat(inputs[i])) live.add(i)
  }
  const carried = [...live]
  const totalled = positions(needs, (needed, i) => needed && i >= rowsEnd)
  const wanted = [...carried, ...totalled, ...positions(needs, (needed, i) => needed && i >= carries && i < rowsEnd)]
  const kept = carried.length + totalled.length

  const step: Flat = (all) => {
    const [state, primal, rows] = [all.slice(0, kept), all.slice(kept, kept + rowsEnd), all.slice(kept + rowsEnd)]
    const cotangents = spread([...carried, ...given], [...state.slice(0, carried.length), ...rows])
    return pullBack(body, [...primal, ...inputs.slice(rowsEnd)], cotangents, wanted).map((grad, i) => {
      const extra = i < carried.length ? cotangents[resultsEnd + carried[i]] : state[i]
      return extra ? extra.add(grad) : grad
    })
  }
  const initial = wanted.slice(0, kept).map((i) => (i < carries && dys[i]) || tf.zerosLike(inputs[i]))
  const sources = [...outputs.slice(resultsEnd), ...inputs.slice(carries, rowsEnd), ...pick(dys, given)]
  return spread(wanted, scanFlat(step, [...initial, ...sources], { ...shape, reverse: !shape.reverse, carries: kept }))
}

/** `body` maps `[...carries, ...rows]` to `[...carries, ...results]`; `inputs` are the carries and the rows' sources. */
export function scanFlat(body: Flat, inputs: readonly Tensor[], shape: ScanShape): Tensor[] {
  if (!mayBeDifferentiated()) return traceScan(body, inputs, shape)
  const { carries } = shape
  const closed = closeOver(body, [...inputs.slice(0, carries), ...inputs.slice(carries).map(rowOf)])
  const forward = (all: readonly Tensor[]): Tensor[] => {
    const saving: Flat = (args) => [...closed.call([...args, ...all.slice(args.length)]), ...args.slice(0, carries)]
    return traceScan(saving, all.slice(0, inputs.length), shape)
  }
  const outputs = apply({ forward, backward: (dys, context) => scanGradient(closed, shape, dys, context) }, [
    ...inputs,
    ...closed.captured,
  ])
  return outputs.slice(0, outputs.length - carries)
}

type Thunk = () => readonly Tensor[]

const traceCond = (condition: Tensor, onTrue: Thunk, onFalse: Thunk): Tensor[] =>
  branch(
    nodeOf(condition),
    () => tidyNodes(onTrue),
    () => tidyNodes(onFalse),
  ).map(tensorOf)

export const condFlat = (condition: Tensor, onTrue: Thunk, onFalse: Thunk): Tensor[] => {
  if (!mayBeDifferentiated()) return traceCond(condition, onTrue, onFalse)
  const sides = [onTrue, onFalse].map((side) => closeOver(side, []))
  const shared = [...new Set([condition, ...sides.flatMap(({ captured }) => captured)])]
  const [first, second] = sides.map((side): Closed => ({
    ...side,
    call: (all) => side.call(side.captured.map((tensor) => all[shared.indexOf(tensor)])),
  }))
  const backward = (dys: Cotangents, { inputs, needs }: BackwardContext): Cotangents => {
    const wanted = positions(needs, Boolean)
    const through = (side: Closed) => (): Tensor[] => pullBack(side, inputs, dys, wanted)
    return spread(wanted, condFlat(inputs[0], through(first), through(second)))
  }
  const forward = (all: readonly Tensor[]): Tensor[] =>
    traceCond(
      all[0],
      () => first.call(all),
      () => second.call(all),
    )
  return apply({ forward, backward }, shared)
}

const traceMap = (fn: Flat, sources: readonly Tensor[]): Tensor[] =>
  mapRows(sources.map(nodeOf), (rows) => onNodes(fn, rows)).map(tensorOf)

export const mapFlat = (fn: Flat, sources: readonly Tensor[]): Tensor[] => {
  if (!mayBeDifferentiated()) return traceMap(fn, sources)
  const closed = closeOver(fn, sources.map(rowOf))
  const count = sources.length
  const backward = (dys: Cotangents, { inputs, needs }: BackwardContext): Cotangents => {
    const [wanted, given] = [positions(needs, Boolean), positions(dys, Boolean)]
    const perRow: Flat = (rows) =>
      pullBack(closed, [...rows.slice(0, count), ...inputs.slice(count)], spread(given, rows.slice(count)), wanted)
    const grads = mapFlat(perRow, [...inputs.slice(0, count), ...pick(dys, given)])
    return spread(
      wanted,
      grads.map((grad, i) => (wanted[i] < count ? grad : grad.sum(0))),
    )
  }
  const forward = (all: readonly Tensor[]): Tensor[] =>
    traceMap((rows) => closed.call([...rows, ...all.slice(count)]), all.slice(0, count))
  return apply({ forward, backward }, [...sources, ...closed.captured])
}

/** `body` maps `[running, ...carries]` to the same, at most `length` times. It cannot be differentiated. */
export const whileFlat = (body: Flat, inputs: readonly Tensor[], length: number): Tensor[] =>
  loop({ length, guarded: true }, inputs.map(nodeOf), [], (carries) => onNodes(body, carries)).map(tensorOf)
