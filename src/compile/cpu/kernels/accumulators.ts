import { range } from '../../graph/layout'
import type { Reducer } from '../../graph/node'
import { neutralOf } from '../../graph/primitives'
import type { DType } from '../../graph/scalar'
import type { FunctionWriter } from '../function'
import { bits, doubles, floats, ints, type Expression, type Variable } from '../ir'
import { arithmeticOf, exchanged, halves, splat } from './lanes'

/** Longer float sums accumulate in float64, so that their error does not grow with their length. */
export const LONGEST_FLOAT32_SUM = 2048

/** A running reduction in registers, one per lane. */
export interface Accumulator {
  readonly include: (value: Variable) => void
  readonly result: () => Expression
}

export const identityOf = (reducer: Reducer, dtype: DType): Expression => splat(neutralOf(reducer, dtype), dtype)

export const combine = (reducer: Reducer, dtype: DType, total: Expression, value: Variable): Expression => {
  const math = arithmeticOf(dtype)
  if (reducer === 'sum' || reducer === 'prod') return (reducer === 'sum' ? math.add : math.mul)(total, value)
  if (dtype !== 'float32') return (reducer === 'max' ? math.max : math.min)(total, value)
  // A NaN in `total` stays by itself; one in `value` gives a mask of ones, which is a NaN.
  return bits.or((reducer === 'max' ? floats.pmax : floats.pmin)(total, value), floats.ne(value, value))
}

/** The first extreme wins, and NaN never does unless it comes first, as on the `cpu` backend. */
const argAccumulator = (f: FunctionWriter, reducer: Reducer, dtype: DType): Accumulator => {
  const zero = ints.const(0)
  const [best, bestIndex, index] = [splat(0, dtype), zero, zero].map((value) => f.let(value))
  const { lt } = arithmeticOf(dtype)
  return {
    include: (value) => {
      const wins = f.let(bits.or(reducer === 'argMax' ? lt(best, value) : lt(value, best), ints.eq(index, zero)))
      f.set(best, bits.select(wins, value, best))
      f.set(bestIndex, bits.select(wins, index, bestIndex))
      f.set(index, ints.add(index, ints.const(1)))
    },
    result: () => bestIndex,
  }
}

const wideSum = (f: FunctionWriter): Accumulator => {
  const totals = range(2).map(() => f.let(doubles.fromFloats(floats.const(0))))
  return {
    include: (value) =>
      halves(f, value).forEach((half, i) => f.set(totals[i], doubles.add(totals[i], doubles.fromFloats(half)))),
    result: () => floats.fromDoubles(...totals),
  }
}

/** `length` is the number of values that each lane will take. */
export const accumulator = (f: FunctionWriter, reducer: Reducer, dtype: DType, length: number): Accumulator => {
  if (reducer === 'argMax' || reducer === 'argMin') return argAccumulator(f, reducer, dtype)
  if (reducer === 'sum' && dtype === 'float32' && length > LONGEST_FLOAT32_SUM) return wideSum(f)
  const total = f.let(identityOf(reducer, dtype))
  return { include: (value) => f.set(total, combine(reducer, dtype, total, value)), result: () => total }
}

/** `value` with the lanes from `count` on made neutral. */
export const firstLanes = (
  f: FunctionWriter,
  reducer: Reducer,
  dtype: DType,
  value: Variable,
  count: number,
): Variable =>
  f.let(bits.select(ints.lanes(range(f.lanes).map((lane) => -Number(lane < count))), value, identityOf(reducer, dtype)))

/** Reduces all lanes into each of them. */
export const acrossLanes = (f: FunctionWriter, reducer: Reducer, dtype: DType, vector: Expression): Variable => {
  let total = f.let(vector)
  for (let distance = f.lanes / 2; distance >= 1; distance /= 2) {
    total = f.let(combine(reducer, dtype, total, f.let(exchanged(f, total, distance))))
  }
  return total
}
