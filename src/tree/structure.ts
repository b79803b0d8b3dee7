/** A tree without its leaves. It is plain JSON data, the same for all trees that have the same keys. */
export interface Structure<T = unknown> {
  /** The sorted keys of a node; `null` for a leaf. */
  readonly keys: readonly string[] | null
  readonly children: readonly Structure[]
  /** The number of leaves. */
  readonly size: number
  /** Never present: it carries the static shape to `unflatten`. */
  readonly _shape?: T
}

export const LEAF: Structure = Object.freeze({ keys: null, children: Object.freeze([]), size: 1 })

export const allLeaves = (count: number): Structure[] => {
  const children = new Array<Structure>(count)
  for (let i = 0; i < count; i++) children[i] = LEAF
  return children
}

/** The structure of a node whose children are all leaves. It is frozen, so that trees can share it. */
export const flatStructure = (keys: readonly string[]): Structure =>
  Object.freeze({ keys: Object.freeze([...keys]), children: Object.freeze(allLeaves(keys.length)), size: keys.length })
