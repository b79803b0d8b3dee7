import type { NodeOf } from '../../graph/node'
import { threefryWith } from '../../graph/threefry'
import { uniformValue } from '../../graph/views'
import type { FunctionWriter, Local } from '../function'
import { f32x4, f64x2, i32x4, v128, type Code } from '../instructions'
import { arithmeticOf } from './lanes'
import { exp, expm1, log, log1p, onHost, sigmoid, sinOrCos, tanh } from './transcendentals'

/** As JavaScript converts: towards zero, modulo 2^32, and 0 for NaN and infinities. */
const floatToInt = (f: FunctionWriter, x: Local): Code => {
  const { sub, mul, nearest, eq, const: k } = f32x4
  const wrapped = f.vector(sub(x, mul(nearest(mul(x, k(2 ** -32))), k(2 ** 32))))
  // 2^31 saturates to 2^31 - 1; subtracting the mask wraps it.
  return i32x4.sub(i32x4.fromFloat(wrapped), eq(wrapped, k(2 ** 31)))
}

/** In float64, where quotients of int32 are exact enough to floor. Division by zero gives 0. */
const floorDiv = (isFloat: boolean, a: Local, b: Local): Code => {
  const widen = isFloat ? f64x2.promote : f64x2.fromInt
  const pair = (x: Code, y: Code): Code => i32x4.fromDouble(f64x2.floor(f64x2.div(widen(x), widen(y))))
  const high = (x: Local): Code => v128.shuffle(x, x, [2, 3, 2, 3])
  const quotient = v128.shuffle(pair(a, b), pair(high(a), high(b)), [0, 1, 4, 5])
  if (!isFloat) return v128.andNot(quotient, i32x4.eq(b, i32x4.const(0)))
  return v128.and(quotient, f32x4.lt(f32x4.abs(f32x4.div(a, b)), f32x4.const(Infinity)))
}

/** Against a known bound, the one-instruction forms agree with IEEE's; adding 0 turns a -0 into 0. */
const floatExtreme = (fn: 'min' | 'max', bound: number | undefined, a: Local, b: Local): Code => {
  if (bound === undefined || Number.isNaN(bound) || Object.is(bound, -0)) return f32x4[fn](a, b)
  if (fn === 'min') return f32x4.pmin(a, b)
  return bound === 0 ? f32x4.add(f32x4.pmax(a, b), b) : f32x4.pmax(a, b)
}

const threefry = (f: FunctionWriter, ...words: [Code, Code, Code, Code]): Code =>
  threefryWith<Code>({
    literal: i32x4.const,
    add: (a, b) => f.vector(i32x4.add(a, b)),
    xor: (a, b) => f.vector(v128.xor(a, b)),
    rotateLeft: (x, bits) => v128.or(i32x4.shl(x, bits), i32x4.shrU(x, 32 - bits)),
  })(...words)

/** The code of an elementwise node, for vectors of which the first `count` lanes matter. */
export const operation = (f: FunctionWriter, node: NodeOf<'map'>, operands: readonly Local[], count: number): Code => {
  const { fn } = node.op
  const [a, b, c, d] = operands
  const from = node.inputs[0].dtype
  const isFloat = from === 'float32'
  const math = arithmeticOf(from)
  switch (fn) {
    case 'copy':
      return a
    case 'toFloat':
      return from === 'bool' ? v128.and(a, f32x4.const(1)) : f32x4.fromInt(a)
    case 'toInt':
      return from === 'bool' ? i32x4.neg(a) : floatToInt(f, a)
    case 'neg':
    case 'abs':
    case 'add':
    case 'sub':
    case 'mul':
      return math[fn](...operands)
    case 'sqrt':
    case 'floor':
    case 'ceil':
    case 'div':
      return f32x4[fn](...operands)
    case 'round':
      return f32x4.nearest(a)
    case 'min':
    case 'max':
      return isFloat ? floatExtreme(fn, uniformValue(node.inputs[1]), a, b) : i32x4[fn](a, b)
    case 'floorDiv':
      return floorDiv(isFloat, a, b)
    case 'mod':
      if (isFloat) return onHost(f, fn, count, a, b)
      return v128.andNot(i32x4.sub(a, i32x4.mul(floorDiv(false, a, b), b)), i32x4.eq(b, i32x4.const(0)))
    case 'equal':
      return math.eq(a, b)
    case 'notEqual':
      return math.ne(a, b)
    case 'less':
      return math.lt(a, b)
    case 'lessEqual':
      return math.le(a, b)
    case 'and':
    case 'or':
    case 'not':
      return v128[fn](...operands)
    case 'select':
      return v128.select(a, b, c)
    case 'threefry':
      return threefry(f, a, b, c, d)
    case 'sin':
    case 'cos':
      return sinOrCos(f, fn, count, a)
    case 'exp':
    case 'expm1':
    case 'log':
    case 'log1p':
    case 'sigmoid':
    case 'tanh':
      return { exp, expm1, log, log1p, sigmoid, tanh }[fn](f, a)
    default:
      return onHost(f, fn, count, a, b)
  }
}
