import { threefry } from './threefry'

export type DType = 'float32' | 'int32' | 'bool'
export type Values = Float32Array | Int32Array | Uint8Array

export const arrayTypes = { float32: Float32Array, int32: Int32Array, bool: Uint8Array } as const

/** Functions that back ends approximate. They are never folded, so a result does not depend on what was constant. */
export const transcendentals = {
  exp: Math.exp,
  expm1: Math.expm1,
  log: Math.log,
  log1p: Math.log1p,
  tanh: Math.tanh,
  sigmoid: (x: number): number => 1 / (1 + Math.exp(-x)),
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  asin: Math.asin,
  acos: Math.acos,
  atan: Math.atan,
  sinh: Math.sinh,
  cosh: Math.cosh,
  asinh: Math.asinh,
  acosh: Math.acosh,
  atanh: Math.atanh,
  atan2: Math.atan2,
  pow: Math.pow,
}

const roundHalfToEven = (x: number): number => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))

/** What each elementwise function means, before its result is stored in the node's dtype. */
export const scalarFunctions = {
  ...transcendentals,
  copy: (x: number): number => x,
  toFloat: (x: number): number => x,
  toInt: (x: number): number => x,
  neg: (x: number): number => -x,
  abs: Math.abs,
  sqrt: Math.sqrt,
  floor: Math.floor,
  ceil: Math.ceil,
  round: roundHalfToEven,
  add: (a: number, b: number): number => a + b,
  sub: (a: number, b: number): number => a - b,
  mul: (a: number, b: number): number => a * b,
  div: (a: number, b: number): number => a / b,
  floorDiv: (a: number, b: number): number => Math.floor(a / b),
  /** Takes the sign of `b`. */
  mod: (a: number, b: number): number => (a < 0 === b < 0 ? a % b : ((a % b) + b) % b),
  min: (a: number, b: number): number => Math.min(a, b),
  max: (a: number, b: number): number => Math.max(a, b),
  equal: (a: number, b: number): number => Number(a === b),
  notEqual: (a: number, b: number): number => Number(a !== b),
  less: (a: number, b: number): number => Number(a < b),
  lessEqual: (a: number, b: number): number => Number(a <= b),
  /** Bitwise on int32, logical on bool. */
  and: (a: number, b: number): number => a & b,
  or: (a: number, b: number): number => a | b,
  not: (x: number): number => 1 - x,
  select: (condition: number, a: number, b: number): number => (condition ? a : b),
  threefry,
}

export type ScalarFunction = keyof typeof scalarFunctions

const fixedDTypes: Partial<Record<ScalarFunction, DType>> = {
  toFloat: 'float32',
  toInt: 'int32',
  floorDiv: 'int32',
  equal: 'bool',
  notEqual: 'bool',
  less: 'bool',
  lessEqual: 'bool',
}

/** The dtype of `fn`'s result, given that of its last operand. */
export const resultDType = (fn: ScalarFunction, operand: DType): DType => fixedDTypes[fn] ?? operand

/** Applies `fn` to operands of equal length. */
export const evaluate = (fn: ScalarFunction, operands: readonly ArrayLike<number>[], dtype: DType): Values => {
  const apply: (...values: number[]) => number = fn === 'mul' && dtype === 'int32' ? Math.imul : scalarFunctions[fn]
  const result = new arrayTypes[dtype](operands[0].length)
  for (let i = 0; i < result.length; i++) result[i] = apply(...operands.map((operand) => operand[i]))
  return result
}
