// Elementwise functions as ONNX operators, which broadcast.
import type { DType, ScalarFunction } from '../../graph/scalar'
import { threefryWith } from '../../graph/threefry'
import type { Builder } from './builder'

const threefry = (b: Builder, [k0, k1, c0, c1]: readonly string[]): string =>
  threefryWith<string>({
    literal: (value) => b.scalar(value, 'int32'),
    add: (x, y) => b.op('Add', [x, y]),
    xor: (x, y) => b.op('BitwiseXor', [x, y]),
    rotateLeft: (x, bits) => {
      const word = b.cast(x, 'uint32')
      const shifted = (count: number, direction: string): string =>
        b.op('BitShift', [word, b.scalar(count, 'uint32')], { direction })
      return b.cast(b.op('BitwiseOr', [shifted(bits, 'LEFT'), shifted(32 - bits, 'RIGHT')]), 'int32')
    },
  })(k0, k1, c0, c1)

const ON_BOOLS: readonly ScalarFunction[] = ['copy', 'toFloat', 'toInt', 'equal', 'notEqual', 'and', 'or', 'not']

/** `fn` of `operands`. `dtype` is that of the last, and `result` its own. */
export const elementwise = (
  b: Builder,
  fn: ScalarFunction,
  operands: readonly string[],
  dtype: DType,
  result: DType = dtype,
): string => {
  if (dtype === 'bool' && !ON_BOOLS.includes(fn)) {
    const numbers = operands.map((operand, i) => (fn === 'select' && i === 0 ? operand : b.cast(operand, 'int32')))
    return b.cast(elementwise(b, fn, numbers, 'int32'), result)
  }
  const op = (operator: string, ...inputs: (string | number)[]): string =>
    b.op(
      operator,
      inputs.map((input) => (typeof input === 'number' ? b.scalar(input, dtype) : input)),
    )
  const [x, y] = operands
  const isFloat = dtype === 'float32'
  const signsDiffer = (): string => op('Xor', op('Less', x, 0), op('Less', y, 0))
  /** A runtime may stop at an integer division by 0, which gives 0 here. */
  const dividing = (by: (divisor: string) => string): string => {
    const isZero = op('Equal', y, 0)
    return op('Where', isZero, 0, by(op('Where', isZero, 1, y)))
  }
  switch (fn) {
    case 'copy':
      return x
    case 'toFloat':
      return b.cast(x, 'float32')
    case 'toInt': {
      if (!isFloat) return b.cast(x, 'int32')
      // Modulo 2^32, and 0 for NaN and infinities. Cast leaves those undefined.
      const wrapped = op('Sub', x, op('Mul', op('Round', op('Mul', x, 2 ** -32)), 2 ** 32))
      const lowest = op('Where', op('IsNaN', wrapped), 0, -(2 ** 31))
      return b.cast(op('Where', op('Less', wrapped, 2 ** 31), wrapped, lowest), 'int32')
    }
    case 'expm1':
      // Neither this nor log1p loses digits near 0.
      return op('Mul', op('Tanh', op('Mul', x, 0.5)), op('Add', op('Exp', x), 1))
    case 'log1p': {
      const sum = op('Add', x, 1)
      const lost = op('Div', op('Sub', op('Sub', sum, 1), x), sum)
      return op('Sub', op('Log', sum), op('Where', op('Less', op('Abs', x), 0.5), lost, 0))
    }
    case 'atan2': {
      const isOrigin = op('And', op('Equal', x, 0), op('Equal', y, 0))
      const turn = op('Where', op('Less', op('Div', 1, x), 0), -Math.PI, Math.PI)
      const angle = op('Where', isOrigin, 0, op('Atan', op('Div', x, y)))
      return op('Add', angle, op('Where', op('Less', op('Div', 1, y), 0), turn, 0))
    }
    case 'mod': {
      if (!isFloat) return dividing((divisor) => op('Mod', x, divisor))
      const remainder = (dividend: string): string => b.op('Mod', [dividend, y], { fmod: 1 })
      const rest = remainder(x)
      return op('Where', signsDiffer(), remainder(op('Add', rest, y)), rest)
    }
    case 'floorDiv': {
      const isBelow = (rest: string): string => b.cast(op('And', signsDiffer(), op('Not', op('Equal', rest, 0))), dtype)
      if (!isFloat) return dividing((divisor) => op('Sub', op('Div', x, divisor), isBelow(op('Mod', x, divisor))))
      // The remainder is exact, whereas x / y may round up to a whole number.
      const rest = b.op('Mod', [x, y], { fmod: 1 })
      const quotient = op('Sub', op('Round', op('Div', op('Sub', x, rest), y)), isBelow(rest))
      return elementwise(b, 'toInt', [quotient], dtype)
    }
    case 'notEqual':
      return op('Not', op('Equal', x, y))
    case 'lessEqual':
      return op('LessOrEqual', x, y)
    case 'select':
      return op('Where', ...operands)
    case 'threefry':
      return threefry(b, operands)
    default: {
      const isBitwise = dtype === 'int32' && (fn === 'and' || fn === 'or')
      return op(`${isBitwise ? 'Bitwise' : ''}${fn[0].toUpperCase()}${fn.slice(1)}`, ...operands)
    }
  }
}
