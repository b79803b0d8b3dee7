// A delayed child is a getter that computes once. Edits move the getter, and so leave it unread.
import { buildNode } from './node'
import type { Node } from './types'

const mark = Symbol.for('tensorgrove.delayed')

const isDelayed = (value: unknown): value is () => unknown => typeof value === 'function' && mark in value

/** A child for `buildLazily`. */
export const delayed = (compute: () => unknown): (() => unknown) => {
  let result: { value: unknown } | undefined
  return Object.assign(() => (result ??= { value: compute() }).value, { [mark]: true })
}

/** `node[key]`, but a delayed child stays delayed. */
export const peek = (node: Node, key: string): unknown => {
  const getter = Object.getOwnPropertyDescriptor(node, key)?.get
  return isDelayed(getter) ? getter : node[key]
}

/** The value of what `peek` gave. */
export const force = (child: unknown): unknown => (isDelayed(child) ? child() : child)

/** `buildNode`, for children that may be delayed. */
export const buildLazily = (keys: readonly string[], child: (key: string) => unknown): Node => {
  const children = keys.map((key) => child(key))
  if (!children.some(isDelayed)) return buildNode(keys, (_, i) => children[i])
  const node = {}
  children.forEach((value, i) =>
    Object.defineProperty(node, keys[i], { enumerable: true, ...(isDelayed(value) ? { get: value } : { value }) }),
  )
  return Object.freeze(node)
}
