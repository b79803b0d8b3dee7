import { isNode } from 'tensorgrove/tree'

/** A mutable copy, with its keys inserted in reverse. */
export const reversed = (tree) =>
  isNode(tree)
    ? Object.fromEntries(
        Object.entries(tree)
          .reverse()
          .map(([key, child]) => [key, reversed(child)]),
      )
    : tree
