import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { isTracing } from '../compile'
import { requireFunctions, requireRecords } from '../tree/arguments'
import { formatPath } from '../tree/path'
import { assertCount } from './axes'
import { showShape, TensorError } from './check'
import { scanFlat, type Flat } from './gradients/control'
import { assemble, skeletonLeaves, takeApart, tensorsLike, type Skeleton } from './skeleton'

export interface ScanOptions {
  /** Go from the last row to the first. Results are still stacked in the order of the rows. */
  readonly reverse?: boolean
}

/** The size of the first axis, on which all tensors must agree. */
export const leadingSize = (operation: string, skeleton: Skeleton): number => {
  const shapes = skeletonLeaves(skeleton).flatMap(([path, leaf]) => (leaf.kind === 'tensor' ? [{ path, ...leaf }] : []))
  const [first] = shapes
  if (first === undefined) throw new TensorError(operation, [], 'there is no tensor to go over')
  for (const { path, shape } of shapes) {
    if (shape.length === 0) throw new TensorError(operation, path, 'a scalar has no first axis to go over')
    if (shape[0] === first.shape[0]) continue
    const clash = `${showShape(shape)} does not match ${showShape(first.shape)} at ${formatPath(first.path)}`
    throw new TensorError(operation, path, `shape ${clash} in its first axis`)
  }
  return first.shape[0]
}

/** Loops count in int32. */
export const MOST_STEPS = 2 ** 31 - 1

export const carryProblem = (before: string, after: string): string =>
  `the carry must keep its structure, shapes and dtypes, but ${before} became ${after}`

/** A JavaScript loop, which frees each step's tensors as it goes. */
export const scanEagerly = (
  body: Flat,
  initial: Tensor[],
  sources: Tensor[],
  length: number,
  reverse: boolean,
): Tensor[] => {
  const step = (inputs: Tensor[]): Tensor[] => tf.tidy(() => body(inputs).map((output) => output.clone()))
  let carries = initial.map((carry) => carry.clone())
  if (length === 0) {
    // Only the shapes of the results are needed.
    const results = step([...initial, ...sources.map(({ shape, dtype }) => tf.zeros(shape.slice(1), dtype))])
    return [...carries, ...results.slice(initial.length).map(({ shape, dtype }) => tf.zeros([0, ...shape], dtype))]
  }
  const rows = sources.map((source) => tf.unstack(source))
  const results: Tensor[][] = []
  for (let count = 0; count < length; count++) {
    const t = reverse ? length - 1 - count : count
    const outputs = step([...carries, ...rows.map((row) => row[t])])
    tf.dispose(carries)
    carries = outputs.slice(0, initial.length)
    results[t] = outputs.slice(initial.length)
  }
  return [...carries, ...results[0].map((_, i) => tf.stack(results.map((result) => result[i])))]
}

/**
 * Threads a carry through `body`, once for each row of `xs` along its first axis, and stacks what else `body` returns.
 * Given a length instead, the rows are the int32 indices. Under `jit` this is one compiled loop.
 */
export function scan<Carry, Y>(
  body: (carry: Carry, index: Tensor) => readonly [Carry, Y],
  init: Carry,
  length: number,
  options?: ScanOptions,
): [Carry, Y]
export function scan<Carry, X, Y>(
  body: (carry: Carry, x: X) => readonly [Carry, Y],
  init: Carry,
  xs: X,
  options?: ScanOptions,
): [Carry, Y]
export function scan(
  body: (carry: unknown, x: never) => readonly [unknown, unknown],
  init: unknown,
  xs: unknown,
  options: ScanOptions = {},
): unknown {
  requireFunctions('scan', { body })
  requireRecords('scan', { options })
  const { reverse = false } = options
  if (typeof xs === 'number') assertCount('scan', 'the length', xs, 0, MOST_STEPS)
  return tf.tidy(() => {
    const [carry, rows] = [init, typeof xs === 'number' ? tf.range(0, xs, 1, 'int32') : xs].map(takeApart)
    const [carries, length] = [carry.tensors.length, leadingSize('scan', rows.skeleton)]
    let stacked: Skeleton | undefined
    const flat: Flat = (inputs) => {
      const pair = body(assemble(carry.skeleton, inputs), assemble<never>(rows.skeleton, inputs.slice(carries)))
      if (!Array.isArray(pair) || pair.length !== 2)
        throw new TensorError('scan', [], 'the body must return [carry, y]')
      stacked ??= takeApart(pair[1]).skeleton
      return [
        ...tensorsLike('scan', carry.skeleton, pair[0], carryProblem),
        ...tensorsLike(
          'scan',
          stacked,
          pair[1],
          (before, after) => `y was ${before} in one step and ${after} in another`,
        ),
      ]
    }
    const outputs = isTracing()
      ? scanFlat(flat, [...carry.tensors, ...rows.tensors], { length, reverse, carries })
      : scanEagerly(flat, carry.tensors, rows.tensors, length, reverse)
    return [
      assemble(carry.skeleton, outputs),
      assemble(stacked as Skeleton, outputs.slice(carries)),
    ] as tf.TensorContainer
  })
}
