import { buildLazily, peek } from './delayed'
import { dual } from './dual'
import { TreeError } from './error'
import type { WholeOf } from './filter'
import { freezeNew } from './map'
import { allKeys, guardDepth, isNode } from './node'
import type { Merged } from './path-types'
import type { Path } from './types'
import { describeSide } from './zip'

/** Joins two trees. Where both have a key and either holds a leaf, `resolve` decides. */
export const overlay = (a: unknown, b: unknown, resolve: (a: unknown, b: unknown, path: Path) => unknown): unknown => {
  const join = (left: unknown, right: unknown, path: Path): unknown => {
    if (!isNode(left) || !isNode(right)) return freezeNew(resolve(left, right, path))
    guardDepth(a, path)
    guardDepth(b, path)
    return buildLazily(allKeys([left, right]), (key) => {
      if (!Object.hasOwn(left, key)) return freezeNew(peek(right, key))
      return Object.hasOwn(right, key) ? join(left[key], right[key], [...path, key]) : freezeNew(peek(left, key))
    })
  }
  return join(a, b, [])
}

export const bothSides = (a: unknown, b: unknown): string =>
  `tree 1 has ${describeSide(a)}, tree 2 has ${describeSide(b)}`

/** The keys of both trees, at every level. Where they clash, `b` wins. */
export const merge: {
  <A, B>(a: A, b: B): Merged<A, B>
  <B>(b: B): <A>(a: A) => Merged<A, B>
} = dual(2, (a: unknown, b: unknown) => overlay(a, b, (_, right) => right))

/** The inverse of `partition`: joins trees that have no leaf in common. */
export const combine: {
  <A, B>(a: A, b: B): WholeOf<A, B, Merged<A, B>>
  <B>(b: B): <A>(a: A) => WholeOf<A, B, Merged<A, B>>
} = dual(2, (a: unknown, b: unknown) =>
  overlay(a, b, (left, right, path) => {
    throw new TreeError('The parts overlap', path, bothSides(left, right))
  }),
)
