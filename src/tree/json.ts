import { left, right, type Either } from 'fp-ts/lib/Either.js'
import { hasMembers } from './arguments'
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
export const toJson = (t: unknown, options?: { readonly indent?: number }): string =>
  JSON.stringify(toData(t, t, []), null, options?.indent)

/** Bytes are UTF-8, or UTF-16 with a byte-order mark. Anything else is refused, not guessed. */
const toText = (source: string | Uint8Array): string => {
  if (typeof source === 'string') return source.replace(/^\uFEFF/, '')
  if (!hasMembers('byteLength')(source)) {
    throw new SyntaxError(`fromJson takes text or bytes, but got ${describe(source)}`)
  }
  const mark = (source[0] << 8) | source[1]
  const encoding = mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8'
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(source)
  } catch {
    throw new SyntaxError(`the bytes are not valid ${encoding}; save the file as UTF-8`)
  }
}

/** Parses JSON text, or the bytes of a file, into a frozen tree. Objects become nodes, except within an array. */
export const fromJson = (source: string | Uint8Array): Either<TreeError, Tree<JsonLeaf>> => {
  try {
    return right(tree<unknown>(JSON.parse(toText(source))) as Tree<JsonLeaf>)
  } catch (error) {
    return left(error instanceof TreeError ? error : new TreeError('Invalid JSON', [], (error as Error).message))
  }
}
