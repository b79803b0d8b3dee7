import { enableMapSet, Immer, isDraftable } from 'immer'
import { requireFunctions, requirement } from './arguments'
import { dual } from './dual'
import { freezeNew } from './map'
import type { Frozen, Given, IsNode, Raw } from './types'

/** The mutable stand-in that a recipe gets. Nodes, arrays and raw records are copied on write. */
export type Draft<T> = T extends readonly unknown[] | Raw<unknown>
  ? { -readonly [K in keyof T]: Draft<T[K]> }
  : IsNode<T> extends true
    ? { -readonly [K in keyof T]: Draft<T[K]> }
    : T

// immer's own freezing is deep: it would reach the caller's leaves.
const immer = new Immer({ autoFreeze: false })

const requireDraftables = requirement('a record, an array, a map or a set', isDraftable)

/**
 * Applies an immer recipe. Subtrees that it leaves alone are shared with `t`.
 * @example edit(t, (draft) => { draft.x.c += 1 })
 */
export const edit: {
  <T>(t: T, recipe: (draft: Given<Draft<T>>) => void): Frozen<T>
  <T>(recipe: (draft: Given<Draft<T>>) => void): (t: T) => Frozen<T>
} = dual(
  2,
  (t: unknown, recipe: (draft: unknown) => void) => {
    enableMapSet()
    if (typeof t === 'object' && t !== null) requireDraftables('edit', { 'the tree': t })
    const edited = immer.produce(t, (draft: unknown) => void recipe(draft))
    return freezeNew(edited, t)
  },
  (recipe) => requireFunctions('edit', { recipe }),
)
