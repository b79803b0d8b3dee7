import { ArgumentError } from './arguments'
import { describe } from './describe'
import { dual } from './dual'
import { callLeaf, callMethod, itemOf, propertyOf, withItem, withoutItem } from './members'
import type { Operators } from './operator-types'
import { binaryScalars, unaryScalars } from './scalars'
import { checkOptions, zip, type Combine, type PairOptions } from './zip'

type Lift = (combine: Combine, options: PairOptions) => unknown

const unary: Lift = (combine, options) => (a: unknown) => zip([a], combine, options)
const binary: Lift = (combine, options) => dual(2, (a: unknown, b: unknown) => zip([a, b], combine, options))
const ternary: Lift = (combine, options) =>
  dual(3, (a: unknown, b: unknown, c: unknown) => zip([a, b, c], combine, options))
const variadic: Lift =
  (combine, options) =>
  (...trees: unknown[]) =>
    zip(trees, combine, options)

const groups: readonly [Lift, Record<string, Combine>][] = [
  [unary, unaryScalars],
  [binary, { ...binaryScalars, at: itemOf, removeAt: withoutItem, prop: propertyOf }],
  [ternary, { setAt: withItem }],
  [variadic, { call: callLeaf, invoke: callMethod }],
]

/**
 * The whole operator set with other defaults, and with `overrides` for single operators.
 * @example const { add, mul } = operators({ mode: 'outer', missing: () => 0 }, { mul: { missing: () => 1 } })
 */
export const operators = <
  const Options extends PairOptions = object,
  const Overrides extends { readonly [Name in keyof Operators]?: PairOptions } = object,
>(
  defaults?: Options,
  overrides?: Overrides,
): Operators<Options, Overrides> => {
  const special: Record<string, PairOptions | undefined> = overrides ?? {}
  const lifted = groups.flatMap(([lift, table]) =>
    Object.entries(table).map(([name, combine]) => {
      const options = { ...defaults, ...special[name] }
      checkOptions(options)
      return [name, lift(combine, options)]
    }),
  )
  const set = Object.freeze(Object.fromEntries(lifted))
  const unknown = Object.keys(special).find((name) => !Object.hasOwn(set, name))
  if (unknown !== undefined)
    throw new ArgumentError(`Unknown operator ${describe(unknown)}: use ${Object.keys(set).join(', ')}`)
  return set
}

const strict: Operators = operators()

export const add: Operators['add'] = strict.add
export const sub: Operators['sub'] = strict.sub
export const mul: Operators['mul'] = strict.mul
export const div: Operators['div'] = strict.div
export const floorDiv: Operators['floorDiv'] = strict.floorDiv
export const mod: Operators['mod'] = strict.mod
export const pow: Operators['pow'] = strict.pow
export const neg: Operators['neg'] = strict.neg
export const pos: Operators['pos'] = strict.pos
export const abs: Operators['abs'] = strict.abs
export const bitAnd: Operators['bitAnd'] = strict.bitAnd
export const bitOr: Operators['bitOr'] = strict.bitOr
export const bitXor: Operators['bitXor'] = strict.bitXor
export const bitNot: Operators['bitNot'] = strict.bitNot
export const shiftLeft: Operators['shiftLeft'] = strict.shiftLeft
export const shiftRight: Operators['shiftRight'] = strict.shiftRight
export const equal: Operators['equal'] = strict.equal
export const notEqual: Operators['notEqual'] = strict.notEqual
export const less: Operators['less'] = strict.less
export const lessEqual: Operators['lessEqual'] = strict.lessEqual
export const greater: Operators['greater'] = strict.greater
export const greaterEqual: Operators['greaterEqual'] = strict.greaterEqual
export const at: Operators['at'] = strict.at
export const setAt: Operators['setAt'] = strict.setAt
export const removeAt: Operators['removeAt'] = strict.removeAt
export const prop: Operators['prop'] = strict.prop
export const call: Operators['call'] = strict.call
export const invoke: Operators['invoke'] = strict.invoke
