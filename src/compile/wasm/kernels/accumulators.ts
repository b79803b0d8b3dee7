import { range } from '../../graph/layout'
import type { Reducer } from '../../graph/node'
import { neutralOf } from '../../graph/primitives'
import type { DType } from '../../graph/scalar'
import type { FunctionWriter, Local } from '../function'
import { f32x4, f64x2, i32x4, v128, type Code } from '../instructions'
import { arithmeticOf, LANES, splat } from './lanes'

/** Longer float sums accumulate in float64, so that their error does not grow with their length. */
export const LONGEST_FLOAT32_SUM = 2048

/** A running reduction in registers, one per lane. */
export interface Accumulator {
  readonly include: (value: Local) => void
  readonly result: () => Code
}

export const identityOf = (reducer: Reducer, dtype: DType): Code => splat(neutralOf(reducer, dtype), dtype)

export const combine = (reducer: Reducer, dtype: DType, total: Code, value: Local): Code => {
  const math = arithmeticOf(dtype)
  if (reducer === 'sum' || reducer === 'prod') return (reducer === 'sum' ? math.add : math.mul)(total, value)
  if (dtype !== 'float32') return (reducer === 'max' ? math.max : math.min)(total, value)
  // A NaN in `total` stays by itself; one in `value` gives a mask of ones, which is a NaN.
  return v128.or((reducer === 'max' ? f32x4.pmax : f32x4.pmin)(total, value), f32x4.ne(value, value))
}

/** The first extreme wins, and NaN never does unless it comes first, as on the `cpu` backend. */
const argAccumulator = (f: FunctionWriter, reducer: Reducer, dtype: DType): Accumulator => {
  const zero = i32x4.const(0)
  const [best, bestIndex, index] = range(3).map(() => f.vector(zero))
  const { lt } = arithmeticOf(dtype)
  return {
    include: (value) => {
      const wins = f.vector(v128.or(reducer === 'argMax' ? lt(best, value) : lt(value, best), i32x4.eq(index, zero)))
      f.set(best, v128.select(wins, value, best))
      f.set(bestIndex, v128.select(wins, index, bestIndex))
      f.set(index, i32x4.add(index, i32x4.const(1)))
    },
    result: () => bestIndex,
  }
}

const wideSum = (f: FunctionWriter): Accumulator => {
  const [low, high] = range(2).map(() => f.vector(i32x4.const(0)))
  return {
    include: (value) => {
      f.set(low, f64x2.add(low, f64x2.promote(value)))
      f.set(high, f64x2.add(high, f64x2.promote(v128.shuffle(value, value, [2, 3, 2, 3]))))
    },
    result: () => v128.shuffle(f32x4.demote(low), f32x4.demote(high), [0, 1, 4, 5]),
  }
}

/** `length` is the number of values that each lane will take. */
export const accumulator = (f: FunctionWriter, reducer: Reducer, dtype: DType, length: number): Accumulator => {
  if (reducer === 'argMax' || reducer === 'argMin') return argAccumulator(f, reducer, dtype)
  if (reducer === 'sum' && dtype === 'float32' && length > LONGEST_FLOAT32_SUM) return wideSum(f)
  const total = f.vector(identityOf(reducer, dtype))
  return { include: (value) => f.set(total, combine(reducer, dtype, total, value)), result: () => total }
}

/** `value` with the lanes from `count` on made neutral. */
export const firstLanes = (reducer: Reducer, dtype: DType, value: Local, count: number): Code =>
  v128.select(i32x4.lanes(range(LANES).map((lane) => -Number(lane < count))), value, identityOf(reducer, dtype))

/** Reduces the four lanes into each of them. */
export const acrossLanes = (f: FunctionWriter, reducer: Reducer, dtype: DType, vector: Code): Code =>
  [
    [2, 3, 0, 1],
    [1, 0, 3, 2],
  ].reduce((x, lanes) => f.vector(combine(reducer, dtype, x, f.vector(v128.shuffle(x, x, lanes)))), f.vector(vector))
