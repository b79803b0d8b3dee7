import { Tensor } from '@tensorflow/tfjs'
import { expect } from 'vitest'

/** `value` with tensors as arrays, and with each number that is within 1e-4 of its counterpart made equal to it. */
const comparable = (value, shown): unknown => {
  if (value instanceof Tensor) return comparable(value.arraySync(), shown)
  if (typeof value === 'number') return Math.abs(value - shown) <= 1e-4 * (1 + Math.abs(shown)) ? shown : value
  if (Array.isArray(value)) return value.map((item, i) => comparable(item, shown?.[i]))
  if (typeof value !== 'object' || value === null) return value
  return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, comparable(child, shown?.[key])]))
}

/** Checks a documentation example's `value // => shown`. */
export const expectShown = (value: unknown, shown: unknown) => expect(comparable(value, shown)).toEqual(shown)
