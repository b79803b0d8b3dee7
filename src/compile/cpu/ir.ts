// The intermediate form in which kernels are written. `wasm/render.ts` and `c/render.ts` each give it a meaning.
import type { ScalarFunction } from '../graph/scalar'

/** `floats` and `ints` fill a function's lanes, and either may be read as the other's bits. `doubles` are half as many. */
export type Type = 'int' | 'long' | 'pointer' | 'floats' | 'ints' | 'doubles'

export const isVector = (type: Type): boolean => type === 'floats' || type === 'ints' || type === 'doubles'

export interface Variable {
  readonly kind: 'variable'
  readonly type: Type
  readonly id: number
}

/** `bytes` past the address in `pointer`. */
export interface Address {
  readonly pointer: Variable
  readonly bytes: number
}

/** `count` elements of `bytes` each, `stride` elements apart. */
export interface Access {
  readonly address: Address
  readonly bytes: 1 | 4 | 8
  readonly stride: number
  readonly count: number
}

type Names<Group extends string, Name extends string> = `${Group}.${Name}`
type Arithmetic = 'add' | 'sub' | 'mul' | 'multiplyAdd' | 'neg' | 'abs' | 'min' | 'max' | 'eq' | 'ne' | 'lt' | 'le'

export type Operator =
  | Names<'scalar', 'add' | 'sub' | 'scale' | 'and' | 'or' | 'xor' | 'shl' | 'eq' | 'ne' | 'lt' | 'ltU' | 'choose'>
  | Names<'floats', Arithmetic | 'div' | 'sqrt' | 'floor' | 'ceil' | 'nearest' | 'pmin' | 'pmax'>
  | Names<'floats', 'fromInts' | 'fromDoubles'>
  | Names<'ints', Arithmetic | 'shl' | 'shrS' | 'shrU' | 'fromFloats' | 'fromDoubles'>
  | Names<'bits', 'not' | 'and' | 'andNot' | 'or' | 'xor' | 'select' | 'anyTrue'>
  | Names<'doubles', 'add' | 'div' | 'floor' | 'fromFloats' | 'fromInts'>

export type Expression = { readonly type: Type } & (
  | Variable
  /** One value, or one for each lane. */
  | { readonly kind: 'literal'; readonly values: readonly number[] }
  | { readonly kind: 'operation'; readonly operator: Operator; readonly operands: readonly Expression[] }
  /** Lane `i` is lane `lanes[i]` of the two operands laid end to end. */
  | { readonly kind: 'shuffle'; readonly lanes: readonly number[]; readonly operands: readonly Expression[] }
  /** Bytes are widened with zeros. Lanes past the count hold harmless values. */
  | { readonly kind: 'load'; readonly access: Access }
  /** A function of the platform's library, in float64, on the first `count` lanes. */
  | {
      readonly kind: 'math'
      readonly fn: ScalarFunction
      readonly count: number
      readonly operands: readonly Variable[]
    }
)

export type Statement =
  | { readonly kind: 'set'; readonly variable: Variable; readonly value: Expression }
  | { readonly kind: 'store'; readonly access: Access; readonly value: Variable }
  /** Between regions that do not overlap. */
  | { readonly kind: 'copy'; readonly to: Address; readonly from: Address; readonly bytes: number }
  | { readonly kind: 'if'; readonly condition: Expression; readonly body: Statements; readonly otherwise: Statements }
  /** Runs `body`, and again for as long as `condition` holds. A renderer may unroll it to `copies`. */
  | { readonly kind: 'loop'; readonly body: Statements; readonly condition: Expression; readonly copies: number }
  | { readonly kind: 'call'; readonly callee: Procedure; readonly operands: readonly Expression[] }
  /** Runs `body` on `tasks` threads, each with its own `task`, and waits for all. It sets no outer variable. */
  | { readonly kind: 'parallel'; readonly tasks: number; readonly task: Variable; readonly body: Statements }
  /** Ends the program, because `index` is not in `[0, size)`. */
  | { readonly kind: 'badIndex'; readonly index: Expression; readonly size: number }
  /** Tells a profiler that a kernel has finished. */
  | { readonly kind: 'tick'; readonly kernel: number }

export type Statements = readonly Statement[]

/** A function that returns nothing. Variables are numbered from its parameters on. */
export interface Procedure {
  readonly lanes: number
  readonly parameters: readonly Variable[]
  readonly variables: readonly Variable[]
  readonly body: Statements
}

export const at = (pointer: Variable, bytes = 0): Address => ({ pointer, bytes })
export const past = ({ pointer, bytes }: Address, more: number): Address => ({ pointer, bytes: bytes + more })

type Operation = (...operands: Expression[]) => Expression

/** The result has the given type, or else that of the operand at the given position. */
const operation =
  (operator: Operator, type: Type | number): Operation =>
  (...operands) => ({
    kind: 'operation',
    type: typeof type === 'number' ? operands[type].type : type,
    operator,
    operands,
  })

const literal =
  (type: Type) =>
  (value: number): Expression => ({ kind: 'literal', type, values: [value] })

export const scalar = {
  const: literal('int'),
  /** The first operand may be a pointer. */
  add: operation('scalar.add', 0),
  sub: operation('scalar.sub', 0),
  /** The bytes from the second pointer to the first. */
  distance: operation('scalar.sub', 'int'),
  /** `index * bytes`, wide enough to add to a pointer. */
  scale: (index: Expression, bytes: number): Expression => operation('scalar.scale', 'int')(index, scalar.const(bytes)),
  and: operation('scalar.and', 'int'),
  or: operation('scalar.or', 'int'),
  xor: operation('scalar.xor', 'int'),
  shl: operation('scalar.shl', 'int'),
  eq: operation('scalar.eq', 'int'),
  ne: operation('scalar.ne', 'int'),
  /** Of two ints or two longs. */
  lt: operation('scalar.lt', 'int'),
  ltU: operation('scalar.ltU', 'int'),
  /** `condition ? a : b`, without a branch. */
  choose: operation('scalar.choose', 1),
}

export const pointerTo = ({ pointer, bytes }: Address): Expression =>
  bytes === 0 ? pointer : scalar.add(pointer, scalar.const(bytes))

export const single = (address: Address, bytes: Access['bytes'] = 4): Access => ({
  address,
  bytes,
  stride: 1,
  count: 1,
})

export const load = (type: Type, access: Access): Expression => ({ kind: 'load', type, access })

/** A comparison gives a mask: all bits set where it holds. `multiplyAdd` rounds once where the machine can. */
const arithmetic = (type: 'floats' | 'ints'): Record<Arithmetic, Operation> => {
  const own = (names: Arithmetic[], result: Type): [Arithmetic, Operation][] =>
    names.map((name) => [name, operation(`${type}.${name}`, result)])
  return Object.fromEntries([
    ...own(['add', 'sub', 'mul', 'multiplyAdd', 'neg', 'abs', 'min', 'max'], type),
    ...own(['eq', 'ne', 'lt', 'le'], 'ints'),
  ]) as Record<Arithmetic, Operation>
}

export const floats = {
  ...arithmetic('floats'),
  const: literal('floats'),
  div: operation('floats.div', 'floats'),
  sqrt: operation('floats.sqrt', 'floats'),
  floor: operation('floats.floor', 'floats'),
  ceil: operation('floats.ceil', 'floats'),
  nearest: operation('floats.nearest', 'floats'),
  /** One machine instruction each, unlike `min` and `max`. They give their first operand if either is NaN. */
  pmin: operation('floats.pmin', 'floats'),
  pmax: operation('floats.pmax', 'floats'),
  fromInts: operation('floats.fromInts', 'floats'),
  /** From the low and the high half. */
  fromDoubles: operation('floats.fromDoubles', 'floats'),
}

const shift =
  (operator: Operator) =>
  (x: Expression, count: number): Expression =>
    operation(operator, 'ints')(x, scalar.const(count))

/** Arithmetic wraps. Conversions go towards zero, saturate, and make 0 of NaN. */
export const ints = {
  ...arithmetic('ints'),
  const: literal('ints'),
  lanes: (values: readonly number[]): Expression => ({ kind: 'literal', type: 'ints', values }),
  shl: shift('ints.shl'),
  shrS: shift('ints.shrS'),
  shrU: shift('ints.shrU'),
  fromFloats: operation('ints.fromFloats', 'ints'),
  fromDoubles: operation('ints.fromDoubles', 'ints'),
}

export const bits = {
  not: operation('bits.not', 0),
  and: operation('bits.and', 0),
  /** `a & ~b`. */
  andNot: operation('bits.andNot', 0),
  or: operation('bits.or', 0),
  xor: operation('bits.xor', 0),
  /** Of a mask, `a` and `b`: the bits of `a` where the mask is set, and of `b` elsewhere. */
  select: operation('bits.select', 1),
  anyTrue: operation('bits.anyTrue', 'int'),
  shuffle: (a: Expression, b: Expression, lanes: readonly number[]): Expression => ({
    kind: 'shuffle',
    type: a.type,
    lanes,
    operands: [a, b],
  }),
}

/** Conversions read the low half of the lanes. */
export const doubles = {
  add: operation('doubles.add', 'doubles'),
  div: operation('doubles.div', 'doubles'),
  floor: operation('doubles.floor', 'doubles'),
  fromFloats: operation('doubles.fromFloats', 'doubles'),
  fromInts: operation('doubles.fromInts', 'doubles'),
}
