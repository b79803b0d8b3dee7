import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { assertDtype, type Dtype, type PerLeaf } from './create'
import { asTensor, dual, zipLeaves } from './leafwise'
import { binary, elementwise, paired, unary } from './lift'
import { asDtype, type Given, type Operand } from './operands'

/** `a + b`. */
export const add = binary('add', 'int32', tf.add)
/** `a - b`. */
export const sub = binary('sub', 'int32', tf.sub)
/** `a * b`. */
export const mul = binary('mul', 'int32', tf.mul)
/** `a / b`, always in float32. `floorDiv` divides whole numbers. */
export const div = binary('div', 'float32', tf.div)
/** `floor(a / b)`. */
export const floorDiv = binary('floorDiv', 'int32', (a, b) =>
  a.dtype === 'int32' ? tf.floorDiv(a, b) : tf.floor(tf.div(a, b)),
)
/** The remainder of `floorDiv`, which has the sign of `b`. */
export const mod = binary('mod', 'int32', tf.mod)
/** `a ** b`. A negative number as the exponent gives float32. */
export const pow = paired('pow', (a, b) =>
  elementwise(typeof b === 'number' && b < 0 ? 'float32' : 'int32', tf.pow)(a, b),
)

const lesser = elementwise('bool', (a, b) => asDtype(tf.minimum(a, b), a.dtype))
const greater = elementwise('bool', (a, b) => asDtype(tf.maximum(a, b), a.dtype))

/** The smaller of `a` and `b`, element by element. */
export const minimum = paired('minimum', lesser)
/** The larger of `a` and `b`, element by element. */
export const maximum = paired('maximum', greater)

/** Limits every element to `[low, high]`. An infinite bound is no bound. */
export const clamp: {
  (low: number, high: number): <T>(tree: T) => T
  <T>(tree: T, low: Given<Operand<T>>, high: Given<Operand<T>>): T
} = dual(3, (tree: unknown, lows: unknown, highs: unknown) =>
  zipLeaves('clamp', [tree, lows, highs], ([leaf, low, high]) => {
    if (typeof low === 'number' && typeof high === 'number' && low > high) throw new Error(`${low} is above ${high}`)
    const raised = low === -Infinity ? asTensor(leaf).clone() : greater(asTensor(leaf), low)
    return high === Infinity ? raised : lesser(raised, high)
  }),
)

/** Converts every leaf. Floats are cut towards zero, and any value but 0 is `true`. */
export const cast: {
  (dtype: Dtype): <T>(tree: T) => T
  <T>(tree: T, dtype: Dtype | Given<PerLeaf<T, Dtype>>): T
} = dual(2, (tree: unknown, dtypes: unknown) =>
  zipLeaves('cast', [tree, dtypes], ([leaf, dtype]) => {
    assertDtype(dtype)
    return tf.cast(asTensor(leaf), dtype)
  }),
)

/** Whole numbers are rounded already. */
const rounding = (name: string, fn: (x: Tensor) => Tensor): (<T>(tree: T) => T) =>
  unary(name, 'bool', (x) => (x.dtype === 'float32' ? fn(x) : x.clone()))

/** `-x`. */
export const neg = unary('neg', 'int32', tf.neg)
/** `|x|`. */
// tf.abs takes int32 through float32, which loses the low bits.
export const abs = unary('abs', 'int32', (x) => (x.dtype === 'int32' ? tf.maximum(x, tf.neg(x)) : tf.abs(x)))
/** -1, 0 or 1. */
export const sign = unary('sign', 'int32', tf.sign)
/** The nearest whole number; a half goes to the even one. */
export const round = rounding('round', tf.round)
/** The whole number at or below `x`. */
export const floor = rounding('floor', tf.floor)
/** The whole number at or above `x`. */
export const ceil = rounding('ceil', tf.ceil)
/** The square root. */
export const sqrt = unary('sqrt', 'float32', tf.sqrt)
/** `e ** x`. */
export const exp = unary('exp', 'float32', tf.exp)
/** `2 ** x`. */
export const exp2 = unary('exp2', 'float32', (x) => tf.pow(2, x))
/** The natural logarithm. */
export const log = unary('log', 'float32', tf.log)
/** The logarithm to base 2. */
export const log2 = unary('log2', 'float32', (x) => tf.div(tf.log(x), Math.LN2))
/** The logarithm to base 10. */
export const log10 = unary('log10', 'float32', (x) => tf.div(tf.log(x), Math.LN10))
/** `1 / (1 + exp(-x))`. */
export const sigmoid = unary('sigmoid', 'float32', tf.sigmoid)
