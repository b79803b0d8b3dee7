import type { Applicative, Applicative1, Applicative2, Applicative2C, Applicative3 } from 'fp-ts/lib/Applicative.js'
import type { HKT, Kind, Kind2, Kind3, URIS, URIS2, URIS3 } from 'fp-ts/HKT.js'
import { hasMembers, requireFunctions, requirement } from './arguments'
import { dual } from './dual'
import { entries, flatten, unflatten } from './flatten'
import type { LeafOf, Mapped, Path } from './types'

/** Joins effects left to right. Halving keeps the nesting, and so the stack, logarithmic. */
const sequenceAll = <F>(F: Applicative<F>, effects: readonly HKT<F, unknown>[]): HKT<F, unknown[]> => {
  if (effects.length === 0) return F.of([])
  if (effects.length === 1) return F.map(effects[0], (value) => [value])
  const half = effects.length >> 1
  const first = F.map(sequenceAll(F, effects.slice(0, half)), (a) => (b: unknown[]) => a.concat(b))
  return F.ap(first, sequenceAll(F, effects.slice(half)))
}

const requireApplicatives = requirement('an fp-ts Applicative', hasMembers('of', 'map', 'ap'))

export const traverseLeaves = <F>(
  F: Applicative<F>,
  t: unknown,
  fn: (leaf: unknown, path: Path) => HKT<F, unknown>,
): HKT<F, unknown> => {
  const { structure } = flatten(t)
  const effects = entries(t).map(([path, leaf]) => fn(leaf, path))
  return F.map(sequenceAll(F, effects), (leaves) => unflatten(structure, leaves))
}

type Visit<T, Effect> = (leaf: LeafOf<T>, path: Path) => Effect

/**
 * `map` with an effect: validates, awaits or threads state through all leaves in key order, and keeps the shape.
 * @example traverse(Task.ApplicativePar)(urls, (url) => () => fetch(url))
 */
export function traverse<F extends URIS3>(
  F: Applicative3<F>,
): {
  <T, R, E, B>(t: T, fn: Visit<T, Kind3<F, R, E, B>>): Kind3<F, R, E, Mapped<T, B>>
  <T, R, E, B>(fn: Visit<T, Kind3<F, R, E, B>>): (t: T) => Kind3<F, R, E, Mapped<T, B>>
}
export function traverse<F extends URIS2>(
  F: Applicative2<F>,
): {
  <T, E, B>(t: T, fn: Visit<T, Kind2<F, E, B>>): Kind2<F, E, Mapped<T, B>>
  <T, E, B>(fn: Visit<T, Kind2<F, E, B>>): (t: T) => Kind2<F, E, Mapped<T, B>>
}
export function traverse<F extends URIS2, E>(
  F: Applicative2C<F, E>,
): {
  <T, B>(t: T, fn: Visit<T, Kind2<F, E, B>>): Kind2<F, E, Mapped<T, B>>
  <T, B>(fn: Visit<T, Kind2<F, E, B>>): (t: T) => Kind2<F, E, Mapped<T, B>>
}
export function traverse<F extends URIS>(
  F: Applicative1<F>,
): {
  <T, B>(t: T, fn: Visit<T, Kind<F, B>>): Kind<F, Mapped<T, B>>
  <T, B>(fn: Visit<T, Kind<F, B>>): (t: T) => Kind<F, Mapped<T, B>>
}
export function traverse<F>(F: Applicative<F>): {
  <T, B>(t: T, fn: Visit<T, HKT<F, B>>): HKT<F, Mapped<T, B>>
  <T, B>(fn: Visit<T, HKT<F, B>>): (t: T) => HKT<F, Mapped<T, B>>
}
export function traverse<F>(F: Applicative<F>): unknown {
  requireApplicatives('traverse', { F })
  return dual(
    2,
    (t: unknown, fn: Visit<unknown, HKT<F, unknown>>) => traverseLeaves(F, t, fn),
    (fn) => requireFunctions('traverse', { fn }),
  )
}
