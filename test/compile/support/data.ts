import * as tf from '@tensorflow/tfjs'

/** Repeatable numbers in [0, 1), from a linear congruential generator. */
export const numbers = (seed: number) => {
  let state = Math.imul(seed + 1, 0x9e3779b1)
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32
}

/** How to make an input, on whichever backend is active. */
export type Input = (seed: number) => tf.Tensor

export const filled =
  (shape: number[], dtype: tf.DataType, value: (unit: number) => number): Input =>
  (seed) => {
    const next = numbers(seed)
    const values = Array.from({ length: tf.util.sizeFromShape(shape) }, () => value(next()))
    return tf.reshape(tf.tensor1d(values, dtype), shape)
  }

export const between = (low: number, high: number, ...shape: number[]) =>
  filled(shape, 'float32', (unit) => low + unit * (high - low))
export const floats = (...shape: number[]) => between(-2, 2, ...shape)
export const positives = (...shape: number[]) => between(0.5, 3, ...shape)
export const ints = (low: number, high: number, ...shape: number[]) =>
  filled(shape, 'int32', (unit) => low + Math.floor(unit * (high - low)))
export const bools = (...shape: number[]) => filled(shape, 'bool', (unit) => Number(unit < 0.5))
export const given =
  (values, dtype: tf.DataType = 'float32'): Input =>
  () =>
    tf.tensor(values, undefined, dtype)

export const makeInputs = (inputs: readonly Input[], seed = 0) =>
  tf.tidy(() => inputs.map((input, i) => input(100 * seed + i)))

/** A scalar that weighs every element of every float output differently, so that a misplaced gradient shows. */
export const weighedSum = (outputs: tf.Tensor | readonly tf.Tensor[]): tf.Tensor =>
  [outputs]
    .flat()
    .filter((output) => output.dtype === 'float32' && output.size > 0)
    .reduce((sum, output, i) => sum.add(output.mul(between(0.5, 1.5, ...output.shape)(i)).sum()), tf.scalar(0))
