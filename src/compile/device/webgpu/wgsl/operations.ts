import { transcendentals, type DType, type ScalarFunction } from '../../../graph/scalar'

type Spelling = (...operands: string[]) => string

const call =
  (name: string): Spelling =>
  (...operands) =>
    `${name}(${operands.join(', ')})`
const infix =
  (operator: string): Spelling =>
  (a, b) =>
    `(${a} ${operator} ${b})`

type Exact = Exclude<ScalarFunction, keyof typeof transcendentals>

/** How each function is spelled on int32 and bool, and on float32 too unless `onFloats` has it. */
const spellings: Readonly<Record<Exact, Spelling>> = {
  copy: (x) => x,
  toFloat: call('f32'),
  toInt: call('i32'),
  neg: (x) => `(-${x})`,
  abs: call('abs'),
  sqrt: call('squareRoot'),
  floor: call('floor'),
  ceil: call('ceil'),
  round: call('round'),
  add: infix('+'),
  sub: infix('-'),
  mul: infix('*'),
  div: infix('/'),
  floorDiv: call('intFloorDiv'),
  mod: call('intMod'),
  min: call('min'),
  max: call('max'),
  equal: infix('=='),
  notEqual: infix('!='),
  less: infix('<'),
  lessEqual: infix('<='),
  and: infix('&'),
  or: infix('|'),
  not: (x) => `(!${x})`,
  select: (condition, a, b) => `select(${b}, ${a}, ${condition})`,
  threefry: call('threefry'),
}

const onFloats: Readonly<Partial<Record<ScalarFunction, Spelling>>> = {
  toInt: call('toInt'),
  neg: call('negate'),
  sub: (a, b) => `(${a} - ${a === b ? `hidden(${b})` : b})`,
  div: (a, b) => `(${a} / ${a === b ? `hidden(${b})` : b})`,
  floorDiv: call('floatFloorDiv'),
  mod: call('floatMod'),
  min: call('smaller'),
  max: call('larger'),
  equal: call('isEqual'),
  notEqual: (a, b) => `(!isEqual(${a}, ${b}))`,
  less: call('isLess'),
  lessEqual: call('isAtMost'),
}

/** The WGSL expression for `fn` of operands whose first has the given dtype. */
export const operation = (fn: ScalarFunction, dtype: DType, ...operands: string[]): string => {
  const spell =
    fn in transcendentals ? call(`${fn}Of`) : (dtype === 'float32' && onFloats[fn]) || spellings[fn as Exact]
  return spell(...operands)
}
