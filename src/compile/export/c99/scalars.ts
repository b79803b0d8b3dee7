// Numbers and elementwise functions in C99. `$` stands for the prefix of the names that a file defines.
import type { DType, ScalarFunction } from '../../graph/scalar'
import { threefryWith } from '../../graph/threefry'

export const C_TYPES = { float32: 'float', int32: 'int32_t', bool: 'uint8_t' } as const

/** For a float, the fewest digits from six on that give it back. */
export const literal = (value: number, dtype: DType): string => {
  if (dtype !== 'float32') return (value | 0) === -(2 ** 31) ? 'INT32_MIN' : String(value | 0)
  const x = Math.fround(value)
  if (!Number.isFinite(x)) return Number.isNaN(x) ? 'NAN' : `${x < 0 ? '-' : ''}INFINITY`
  let digits = 6
  while (Math.fround(Number(x.toPrecision(digits))) !== x) digits++
  const text = Object.is(x, -0) ? '-0' : String(Number(x.toPrecision(digits)))
  return `${text}${/[.e]/.test(text) ? '' : '.0'}f`
}

const threefryBody = (): string => {
  const lines: string[] = []
  const word = (value: string): string => `x${lines.push(`uint32_t x${lines.length} = ${value};`) - 1}`
  const result = threefryWith<string>({
    literal: (value) => `${value}u`,
    add: (a, b) => word(`${a} + ${b}`),
    xor: (a, b) => word(`${a} ^ ${b}`),
    rotateLeft: (x, bits) => `(${x} << ${bits} | ${x} >> ${32 - bits})`,
  })('k0', 'k1', 'c0', 'c1')
  return [...lines, `return (int32_t)${result};`].join('\n  ')
}

const ofFloats = (name: string, body: string): string => `float $${name}(float a, float b) {\n  ${body}\n}`
const ofInts = (name: string, body: string): string => `int32_t $${name}(int32_t a, int32_t b) {\n  ${body}\n}`
/** Signed overflow is undefined in C. */
const wrapping = (name: string, sign: string): string =>
  ofInts(name, `return (int32_t)((uint32_t)a ${sign} (uint32_t)b);`)

/** Where C's operators or its library differ from `scalarFunctions`. None calls another. */
const helpers = (): string[] => [
  ofFloats('fmin', 'return a < b ? a : b < a ? b : a != b ? a + b : signbit(a) ? a : b;'),
  ofFloats('fmax', 'return a > b ? a : b > a ? b : a != b ? a + b : signbit(a) ? b : a;'),
  ofFloats('fmod', 'return (a < 0) == (b < 0) ? fmodf(a, b) : (float)fmod((double)fmodf(a, b) + b, b);'),
  ofFloats('fpow', 'return isnan(b) || (fabsf(a) == 1 && isinf(b)) ? NAN : powf(a, b);'),
  wrapping('iadd', '+'),
  wrapping('isub', '-'),
  wrapping('imul', '*'),
  ofInts('imin', 'return a < b ? a : b;'),
  ofInts('imax', 'return a > b ? a : b;'),
  ofInts('imod', 'return b == 0 || b == -1 ? 0 : a % b + (a % b != 0 && (a < 0) != (b < 0) ? b : 0);'),
  ofInts(
    'ifloorDiv',
    'if (b == -1 && a == INT32_MIN) return INT32_MAX;\n  return b == 0 ? 0 : a / b - (a % b != 0 && (a < 0) != (b < 0));',
  ),
  `int32_t $ffloorDiv(float a, float b) {
  double q = floor((double)a / b);
  return !isfinite(a / b) ? 0 : q >= INT32_MAX ? INT32_MAX : q <= INT32_MIN ? INT32_MIN : (int32_t)q;
}`,
  `int32_t $toInt(float x) {
  if (fabsf(x) < 2147483648.0f) return (int32_t)x;
  return isfinite(x) ? (int32_t)(uint32_t)(int64_t)fmodf(x, 4294967296.0f) : 0;
}`,
  `int32_t $threefry(uint32_t k0, uint32_t k1, uint32_t c0, uint32_t c1) {\n  ${threefryBody()}\n}`,
  // The order of topIndices, for elements `a` at `i` and `b` at `j`.
  `int $fprecedes(float a, int32_t i, float b, int32_t j) {
  return isnan(a) ? !isnan(b) || i < j : a > b || (a == b && i < j);
}`,
  'int $iprecedes(int32_t a, int32_t i, int32_t b, int32_t j) {\n  return a > b || (a == b && i < j);\n}',
]

/** The definitions that `code` calls. Compilers warn of any other. */
export const helpersFor = (code: string): string[] =>
  helpers()
    .filter((helper) => code.includes((/\$\w+\(/.exec(helper) as string[])[0]))
    .map((helper) => `static ${helper}\n`)

/** The helper `name` for operands of `dtype`. */
export const helperOf = (name: string, dtype: DType): string => `$${dtype === 'float32' ? 'f' : 'i'}${name}`

const ARITHMETIC = { add: '+', sub: '-', mul: '*', div: '/' }
const COMPARISONS = { equal: '==', notEqual: '!=', less: '<', lessEqual: '<=' }

/** `fn` of operands that are names, elements or literals. `dtype` is that of the first. */
export const operation = (fn: ScalarFunction, dtype: DType, operands: readonly string[]): string => {
  const [a, b, c] = operands
  const isFloat = dtype === 'float32'
  switch (fn) {
    case 'copy':
      return a
    case 'toFloat':
      return `(float)${a}`
    case 'toInt':
      return isFloat ? `$toInt(${a})` : a
    case 'neg':
      return isFloat ? `-(${a})` : `$isub(0, ${a})`
    case 'abs':
      return isFloat ? `fabsf(${a})` : `$imax(${a}, $isub(0, ${a}))`
    case 'round':
      return `rintf(${a})`
    case 'sigmoid':
      return `1 / (1 + expf(-(${a})))`
    case 'add':
    case 'sub':
    case 'mul':
    case 'div':
      return isFloat ? `${a} ${ARITHMETIC[fn]} ${b}` : `$i${fn}(${a}, ${b})`
    case 'min':
    case 'max':
    case 'mod':
    case 'pow':
    case 'floorDiv':
      return `${helperOf(fn, dtype)}(${a}, ${b})`
    case 'equal':
    case 'notEqual':
    case 'less':
    case 'lessEqual':
      // Compilers warn of an integer that is compared with itself.
      return `${a === b && !isFloat ? `$iadd(${a}, 0)` : a} ${COMPARISONS[fn]} ${b}`
    case 'and':
      return `${a} & ${b}`
    case 'or':
      return `${a} | ${b}`
    case 'not':
      return `!${a}`
    case 'select':
      return `${a} ? ${b} : ${c}`
    case 'threefry':
      return `$threefry(${operands.join(', ')})`
    default:
      return `${fn}f(${operands.join(', ')})`
  }
}
