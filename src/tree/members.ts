import { describe, isTypedArray } from './describe'
import { TreeError } from './error'
import { isRaw, raw } from './node'
import type { Node, Path } from './types'
import type { Combine } from './zip'

/** The key that `index` means in `leaf`. A negative index counts from the end. */
const locate = (leaf: unknown, index: unknown, path: Path): string | number => {
  if (isRaw(leaf) && typeof index === 'string' && Object.hasOwn(leaf, index)) return index
  const isSequence = Array.isArray(leaf) || isTypedArray(leaf) || typeof leaf === 'string'
  if (isSequence && typeof index === 'number' && Number.isInteger(index)) {
    if (index >= -leaf.length && index < leaf.length) return index < 0 ? index + leaf.length : index
  }
  throw new TreeError(`No item ${describe(index)}`, path, `the leaf is ${describe(leaf)}`)
}

const refuseString = (leaf: unknown, path: Path): void => {
  if (typeof leaf === 'string') throw new TreeError('Cannot change a character', path, `the leaf is ${describe(leaf)}`)
}

export const itemOf: Combine = ([leaf, index], path) => (leaf as Node)[locate(leaf, index, path)]

export const withItem: Combine = ([leaf, index, value], path) => {
  refuseString(leaf, path)
  if (isRaw(leaf) && typeof index === 'string') return raw({ ...leaf, [index]: value })
  const place = locate(leaf, index, path) as number
  const copy = (leaf as unknown[]).slice()
  copy[place] = value
  return copy
}

export const withoutItem: Combine = ([leaf, index], path) => {
  refuseString(leaf, path)
  const place = locate(leaf, index, path)
  if (isRaw(leaf)) return raw(Object.fromEntries(Object.entries(leaf).filter(([key]) => key !== place)))
  return (leaf as unknown[]).filter((_, i) => i !== place)
}

/** A method comes bound to its leaf. */
export const propertyOf: Combine = ([leaf, name], path) => {
  if (leaf === null || leaf === undefined || !((name as string) in Object(leaf))) {
    throw new TreeError(`No property ${describe(name)}`, path, `the leaf is ${describe(leaf)}`)
  }
  const value = (leaf as Node)[name as string]
  return typeof value === 'function' ? value.bind(leaf) : value
}

export const callLeaf: Combine = ([fn, ...args], path) => {
  if (typeof fn !== 'function') throw new TreeError('Not a function', path, `got ${describe(fn)}`)
  return fn(...args)
}

export const callMethod: Combine = ([leaf, name, ...args], path) =>
  callLeaf([propertyOf([leaf, name], path), ...args], path)
