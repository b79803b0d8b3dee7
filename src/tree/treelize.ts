import { TreeError } from './error'
import { buildNode, guardDepth, isNode, sortedKeys } from './node'
import type { Mapped, Path } from './types'

export interface TreelizeOptions {
  readonly mode?: 'strict' | 'inner' | 'outer' | 'left'
  readonly inherit?: boolean
  readonly missing?: () => unknown
}

const ABSENT = Symbol('absent')

/** Lifts a function of leaves to a function of trees, which are paired by key. */
export const treelize = <Args extends unknown[], R>(fn: (...args: Args) => R, options: TreelizeOptions = {}) => {
  const { mode = 'strict', inherit = true, missing } = options
  const zip = (roots: unknown[], args: unknown[], path: Path): unknown => {
    const nodes = args.filter(isNode)
    if (nodes.length === 0) return fn(...(args.map((arg) => (arg === ABSENT ? missing?.() : arg)) as Args))
    for (const root of roots) guardDepth(root, path)
    if (!inherit && args.some((arg) => arg !== ABSENT && !isNode(arg))) throw new TreeError('A leaf meets a node', path)
    const all = mode === 'left' ? sortedKeys(nodes[0]) : [...new Set(nodes.flatMap(sortedKeys))].sort()
    const shared = all.filter((key) => nodes.every((node) => Object.hasOwn(node, key)))
    if (shared.length < all.length && mode !== 'inner' && (mode === 'strict' || !missing)) {
      throw new TreeError('Keys differ', path, nodes.map((node) => `{${sortedKeys(node).join(', ')}}`).join(' and '))
    }
    return buildNode(mode === 'inner' ? shared : all, (key) => {
      const children = args.map((arg) => (!isNode(arg) ? arg : Object.hasOwn(arg, key) ? arg[key] : ABSENT))
      return zip(roots, children, [...path, key])
    })
  }
  return <Trees extends unknown[]>(...trees: Trees) => zip(trees, trees, []) as Mapped<Trees[0], R>
}
