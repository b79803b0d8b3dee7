import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { flatten } from '../tree'
import { requireRecords } from '../tree/arguments'
import { requireOperands } from './arguments'
import { sameShape, tensorEntries } from './check'
import { zipLeaves } from './leafwise'
import { binary, elementwise, unary } from './lift'
import { asDtype, type Covering, type Given, type Operand, type Scalar } from './operands'

/** `a === b`, as bool. */
export const equal = binary('equal', 'int32', tf.equal)
/** `a !== b`, as bool. */
export const notEqual = binary('notEqual', 'int32', tf.notEqual)
/** `a < b`, as bool. */
export const less = binary('less', 'int32', tf.less)
/** `a <= b`, as bool. */
export const lessEqual = binary('lessEqual', 'int32', tf.lessEqual)
/** `a > b`, as bool. */
export const greater = binary('greater', 'int32', tf.greater)
/** `a >= b`, as bool. */
export const greaterEqual = binary('greaterEqual', 'int32', tf.greaterEqual)

const truth = (x: Tensor): Tensor => asDtype(x, 'bool')

/** Whether both are not zero. */
export const logicalAnd = binary('logicalAnd', 'bool', (a, b) => tf.logicalAnd(truth(a), truth(b)))
/** Whether either is not zero. */
export const logicalOr = binary('logicalOr', 'bool', (a, b) => tf.logicalOr(truth(a), truth(b)))
/** Whether an element is zero. */
export const logicalNot = unary('logicalNot', 'bool', (x) => tf.logicalNot(truth(x)))

/** Whether an element is neither infinite nor NaN. */
export const isFinite = unary('isFinite', 'float32', tf.isFinite)
/** Whether an element is infinite. */
export const isInf = unary('isInf', 'float32', tf.isInf)
/** Whether an element is NaN. */
export const isNaN = unary('isNaN', 'float32', tf.isNaN)

export interface Tolerance {
  /** Default `1e-5`. */
  readonly relative?: number
  /** Default `1e-8`. */
  readonly absolute?: number
  /** Whether NaN is close to NaN. Default false. */
  readonly equalNaN?: boolean
}

/** `|a - b| <= absolute + relative * |b|`, element by element. An infinity is close only to itself. */
export function isClose<A>(a: A, b: Scalar, tolerance?: Tolerance): A
export function isClose<A, B extends Operand<A>>(a: A & Given<Covering<B>>, b: B, tolerance?: Tolerance): A
export function isClose(left: unknown, right: unknown, tolerance: Tolerance = {}): unknown {
  requireRecords('isClose', { tolerance })
  const { relative = 1e-5, absolute = 1e-8, equalNaN = false } = tolerance
  requireOperands('isClose', { relative, absolute })
  const close = elementwise('float32', (a, b) => {
    const within = tf.lessEqual(tf.abs(tf.sub(a, b)), tf.add(tf.mul(tf.abs(b), relative), absolute))
    const same = equalNaN ? tf.logicalOr(tf.equal(a, b), tf.logicalAnd(tf.isNaN(a), tf.isNaN(b))) : tf.equal(a, b)
    return tf.logicalOr(same, tf.logicalAnd(within, tf.isFinite(b)))
  })
  return zipLeaves('isClose', [left, right], ([a, b]) => close(a, b))
}

const sameTensor = (a: Tensor, b: Tensor): boolean => {
  if (a.dtype !== b.dtype || !sameShape(a.shape, b.shape)) return false
  const [left, right] = [a.dataSync(), b.dataSync()]
  return left.every((value, i) => value === right[i] || Object.is(value, right[i]))
}

/** Whether two trees have the same keys, dtypes, shapes and values; NaN equals NaN. It reads the values. */
export const equals = (a: unknown, b: unknown): boolean => {
  const [left, right] = [a, b].map((tree) => tensorEntries('equals', tree))
  const [leftKeys, rightKeys] = [a, b].map((tree) => JSON.stringify(flatten(tree).structure))
  return leftKeys === rightKeys && left.every(([, x], i) => sameTensor(x, right[i][1]))
}
