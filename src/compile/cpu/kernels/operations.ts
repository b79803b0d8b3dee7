import type { NodeOf } from '../../graph/node'
import { threefryWith } from '../../graph/threefry'
import { uniformValue } from '../../graph/views'
import type { FunctionWriter } from '../function'
import { bits, doubles, floats, ints, type Expression, type Variable } from '../ir'
import { arithmeticOf, halves } from './lanes'
import { exp, expm1, inLibrary, log, log1p, sigmoid, sinOrCos, tanh } from './transcendentals'

/** As JavaScript converts: towards zero, modulo 2^32, and 0 for NaN and infinities. */
const floatToInt = (f: FunctionWriter, x: Variable): Expression => {
  const { sub, mul, nearest, eq, const: k } = floats
  const wrapped = f.let(sub(x, mul(nearest(mul(x, k(2 ** -32))), k(2 ** 32))))
  // 2^31 saturates to 2^31 - 1; subtracting the mask wraps it.
  return ints.sub(ints.fromFloats(wrapped), eq(wrapped, k(2 ** 31)))
}

/** In float64, where quotients of int32 are exact enough to floor. Division by zero gives 0. */
const floorDiv = (f: FunctionWriter, isFloat: boolean, a: Variable, b: Variable): Expression => {
  const [dividends, divisors] = [a, b].map((x) =>
    halves(f, x).map((half) => (isFloat ? doubles.fromFloats : doubles.fromInts)(half)),
  )
  const quotient = ints.fromDoubles(...dividends.map((half, i) => doubles.floor(doubles.div(half, divisors[i]))))
  if (!isFloat) return bits.andNot(quotient, ints.eq(b, ints.const(0)))
  return bits.and(quotient, floats.lt(floats.abs(floats.div(a, b)), floats.const(Infinity)))
}

/** Against a known bound, the one-instruction forms agree with IEEE's; adding 0 turns a -0 into 0. */
const floatExtreme = (fn: 'min' | 'max', bound: number | undefined, a: Variable, b: Variable): Expression => {
  if (bound === undefined || Number.isNaN(bound) || Object.is(bound, -0)) return floats[fn](a, b)
  if (fn === 'min') return floats.pmin(a, b)
  return bound === 0 ? floats.add(floats.pmax(a, b), b) : floats.pmax(a, b)
}

const threefry = (f: FunctionWriter, ...words: [Expression, Expression, Expression, Expression]): Expression =>
  threefryWith<Expression>({
    literal: ints.const,
    add: (a, b) => f.let(ints.add(a, b)),
    xor: (a, b) => f.let(bits.xor(a, b)),
    rotateLeft: (x, count) => bits.or(ints.shl(x, count), ints.shrU(x, 32 - count)),
  })(...words)

/** The code of an elementwise node, for vectors of which the first `count` lanes matter. */
export const operation = (
  f: FunctionWriter,
  node: NodeOf<'map'>,
  operands: readonly Variable[],
  count: number,
): Expression => {
  const { fn } = node.op
  const [a, b, c, d] = operands
  const from = node.inputs[0].dtype
  const isFloat = from === 'float32'
  const math = arithmeticOf(from)
  switch (fn) {
    case 'copy':
      return a
    case 'toFloat':
      return from === 'bool' ? bits.and(floats.const(1), a) : floats.fromInts(a)
    case 'toInt':
      return from === 'bool' ? ints.neg(a) : floatToInt(f, a)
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
      return floats[fn](...operands)
    case 'round':
      return floats.nearest(a)
    case 'min':
    case 'max':
      return isFloat ? floatExtreme(fn, uniformValue(node.inputs[1]), a, b) : ints[fn](a, b)
    case 'floorDiv':
      return floorDiv(f, isFloat, a, b)
    case 'mod':
      if (isFloat) return inLibrary(fn, count, a, b)
      return bits.andNot(ints.sub(a, ints.mul(floorDiv(f, false, a, b), b)), ints.eq(b, ints.const(0)))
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
      return bits[fn](...operands)
    case 'select':
      return bits.select(a, b, c)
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
      return inLibrary(fn, count, a, b)
  }
}
