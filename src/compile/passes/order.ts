import { byId, is, reachable, sourceOf, type Block, type Node } from '../graph/node'
import { LEAST_UPDATED_IN_PLACE } from './prune'

/** The large buffers that `node` would like to overwrite. */
export const overwrittenBy = (node: Node): Node[] => {
  const count = is(node, 'loop') ? node.op.carries : Number(is(node, 'scatter'))
  return node.inputs
    .slice(0, count)
    .map(sourceOf)
    .filter(({ size }) => size >= LEAST_UPDATED_IN_PLACE)
}

/** A block's nodes in the order of tracing, except that a buffer's readers come before its update where they can. */
export const orderOf = ({ scope, results }: Block): Node[] => {
  const nodes = reachable(scope, results).inner
  const readers = new Map<Node, Node[]>(nodes.flatMap(overwrittenBy).map((buffer) => [buffer, []]))
  for (const node of nodes) for (const input of node.inputs) readers.get(sourceOf(input))?.push(node)

  const ordered = new Set<Node>()
  const waiting = new Set<Node>()
  const place = (node: Node): void => {
    if (ordered.has(node)) return
    waiting.add(node)
    for (const reader of overwrittenBy(node).flatMap((buffer) => readers.get(buffer) ?? [])) {
      const missing = new Set([reader])
      for (const { inputs } of missing) {
        for (const input of inputs) if (input.scope === scope && !ordered.has(input)) missing.add(input)
      }
      if (![...waiting].some((update) => missing.has(update))) [...missing].sort(byId).forEach(place)
    }
    waiting.delete(node)
    ordered.add(node)
  }
  nodes.forEach(place)
  return [...ordered]
}
