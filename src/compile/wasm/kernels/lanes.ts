import type { DType } from '../../graph/scalar'
import type { FunctionWriter } from '../function'
import { copyMemory, f32x4, i32, i32x4, past, pointerTo, v128, type Address, type Code } from '../instructions'

/** Every element takes four bytes, bool too, and a vector holds four. A scalar is a vector with one lane in use. */
export const LANES = 4
export const BYTES = 4

/** A bool is 0 or 1 in memory, and a mask (0 or -1) in a register. */
export const splat = (value: number, dtype: DType): Code =>
  dtype === 'float32' ? f32x4.const(value) : i32x4.const(dtype === 'bool' ? -value : value)

/** Loads `count` elements that lie `stride` apart. The other lanes hold harmless values. */
export const loadLanes = (address: Address, stride: number, count: number): Code => {
  if (stride === 0 || count === 1) return v128.load32Splat(address)
  if (stride === 1 && count === LANES) return v128.load(address)
  let vector = stride === 1 ? v128.load64Zero(address) : v128.load32Zero(address)
  for (let lane = stride === 1 ? 2 : 1; lane < count; lane++) {
    vector = v128.load32Lane(past(address, lane * stride * BYTES), vector, lane)
  }
  return vector
}

export const storeLanes = (f: FunctionWriter, address: Address, stride: number, count: number, value: Code): void => {
  if (stride === 1 && count === LANES) return f.emit(v128.store(address, value))
  const vector = f.vector(value)
  const paired = stride === 1 && count > 1
  if (paired) f.emit(v128.store64Lane(address, vector, 0))
  for (let lane = paired ? 2 : 0; lane < count; lane++) {
    f.emit(v128.store32Lane(past(address, lane * stride * BYTES), vector, lane))
  }
}

/** Copies between regions that do not overlap. Short copies are unrolled, since `memory.copy` is a call into C. */
export const copyElements = (f: FunctionWriter, to: Address, from: Address, count: number): void => {
  if (count > 16 * LANES) return f.emit(copyMemory(pointerTo(to), pointerTo(from), count * BYTES))
  for (let done = 0; done < count;) {
    const whole = count - done >= LANES
    const { load, store } = whole ? v128 : i32
    f.emit(store(past(to, done * BYTES), load(past(from, done * BYTES))))
    done += whole ? LANES : 1
  }
}

export const arithmeticOf = (dtype: DType): typeof f32x4 | typeof i32x4 => (dtype === 'float32' ? f32x4 : i32x4)
