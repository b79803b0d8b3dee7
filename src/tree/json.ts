import { left, right, type Either } from 'fp-ts/lib/Either.js'
import { describe, isTypedArray } from './describe'
import { TreeError } from './error'
import { tree } from './map'
import { buildNode, guardDepth, isNode, isRaw, sortedKeys } from './node'
import type { Path, Tree } from './types'

/** A leaf that JSON can hold. */
export type JsonLeaf = null | boolean | number | string | readonly Tree<JsonLeaf>[]

const toData = (root: unknown, value: unknown, path: Path): unknown => {
  if (value === null || typeof value === 'boolean' || typeof value === 'string' || Number.isFinite(value)) return value
  const item = (child: unknown, key: string | number): unknown => toData(root, child, [...path, String(key)])
  if (typeof value === 'object') guardDepth(root, path)
  if (Array.isArray(value) || isTypedArray(value)) return Array.from<unknown, unknown>(value, item)
  if (isNode(value) || isRaw(value)) return buildNode(sortedKeys(value), (key) => item(value[key], key))
  throw new TreeError(
    `JSON cannot hold ${describe(value)}`,
    path,
    'map such leaves to numbers, strings or arrays first',
  )
}

/**
 * Plain JSON text, the same for equal trees. Raw records are written as objects and typed arrays as arrays. A leaf that
 * `JSON.stringify` would drop or alter, such as NaN, `undefined` or a tensor, is an error.
 */
export const toJson = (t: unknown, { indent = 0 }: { readonly indent?: number } = {}): string =>
  JSON.stringify(toData(t, t, []), null, indent)

/** Parses JSON text into a frozen tree. Objects become nodes, except within an array. */
export const fromJson = (text: string): Either<TreeError, Tree<JsonLeaf>> => {
  try {
    return right(tree<unknown>(JSON.parse(text.replace(/^\uFEFF/, ''))) as Tree<JsonLeaf>)
  } catch (error) {
    if (error instanceof TreeError) return left(error)
    const hint = text.includes('\0') ? ' (the text looks like UTF-16 that was read as UTF-8)' : ''
    return left(new TreeError('Invalid JSON', [], (error as Error).message + hint))
  }
}
