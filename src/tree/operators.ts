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
    throw new TypeError(`Unknown operator ${describe(unknown)}: use ${Object.keys(set).join(', ')}`)
  return set
}

const strict: Operators = operators()

export const { add, sub, mul, div, floorDiv, mod, pow, neg, pos, abs } = strict
export const { bitAnd, bitOr, bitXor, bitNot, shiftLeft, shiftRight } = strict
export const { equal, notEqual, less, lessEqual, greater, greaterEqual } = strict
export const { at, setAt, removeAt, prop, call, invoke } = strict
