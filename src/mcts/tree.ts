import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { where } from '../ttensor'
import { assertCount } from '../ttensor/axes'
import { int, upTo } from '../ttensor/integers'
import { mapTensors } from '../ttensor/skeleton'
import { requireEstimates, requireSearchTrees } from './arguments'
import { assertEstimate, assertField, shapeOf, type Estimate } from './model'
import { legalSoftmax, masked, TINY } from './strategy'

/**
 * `B` trees of `N` slots for nodes, each with `A` actions. The root is in slot 0, and nodes follow in the order in
 * which they were made. A slot that no `children` entry names is unused. All zeros is an empty tree.
 */
export interface SearchTree<Embedding> {
  /** int32 `[B, N, A]`: the slot that an action leads to, or 0 if it has none yet. */
  readonly children: Tensor
  /** `[B, N, A]`: how many simulations took each action. */
  readonly visits: Tensor
  /** `[B, N, A]`: the mean of their returns, or 0. */
  readonly q: Tensor
  /** `[B, N, A]`: the prior's probabilities, without noise. They are 0 exactly where an action is illegal. */
  readonly priors: Tensor
  /** `[B, N]`: the model's value of each node. */
  readonly value: Tensor
  /** `[B, N]`, of the step into each node. */
  readonly reward: Tensor
  readonly discount: Tensor
  /** `[B, N, ...]`. */
  readonly embedding: Embedding
  /** `[B, N, A, ...]` and bool `[B, N]`, if the model gives them. */
  readonly actions?: Tensor
  readonly chance?: Tensor
}

/** One slot of each tree, `[B, ...]`, without what simulations add to it. */
export type NodeContent<Embedding> = Omit<SearchTree<Embedding>, 'children' | 'visits' | 'q'>

export const swapLeading = (x: Tensor): Tensor => x.transpose([1, 0, ...[...x.shape.keys()].slice(2)])

/** What a tree keeps of a state, or of a transition. */
export const contentOf = <Embedding>(
  state: Estimate<Embedding> & { readonly reward?: Tensor; readonly discount?: Tensor | number },
): NodeContent<Embedding> => {
  const { embedding, logits, value, terminal, actions, chance, reward = tf.zerosLike(value), discount = 0 } = state
  const allowed = (state.legal ?? tf.ones(logits.shape, 'bool')).transpose()
  const legal = terminal ? allowed.logicalAnd(terminal.logicalNot()) : allowed
  return {
    priors: masked(legal, legalSoftmax(logits.transpose(), legal).maximum(TINY), 0).transpose(),
    value: terminal ? masked(terminal.logicalNot(), value, 0) : value,
    reward,
    discount: tf.broadcastTo(discount, value.shape),
    embedding,
    ...(actions && { actions }),
    ...(chance && { chance }),
  }
}

/** Trees of `nodes` slots that hold nothing, for the first search that reuses one. Only the shapes of `root` are read. */
export const emptyTree = <Embedding>(root: Estimate<Embedding>, nodes: number): SearchTree<Embedding> => {
  requireEstimates('emptyTree', { root })
  assertCount('emptyTree', 'nodes', nodes, 1)
  assertEstimate('root', root, shapeOf('root', root))
  return tf.tidy(() => {
    const { logits } = root
    const slot = { ...contentOf(root), children: logits.toInt(), visits: logits, q: logits }
    return mapTensors(slot, ({ shape, dtype }) =>
      tf.zeros([shape[0], nodes, ...shape.slice(1)], dtype),
    ) as tf.TensorContainer
  }) as unknown as SearchTree<Embedding>
}

/** `table[b, slots[b, ...]]` for each tree `b`. */
const atSlots = (table: Tensor, slots: Tensor): Tensor => tf.gather(table, slots, 1, 1)

/** int32 `[B, size]` with `values` `[B, K]` at `slots` `[B, K]`, and 0 elsewhere. What goes to slot 0 is dropped. */
const placed = (values: Tensor, slots: Tensor, size: number): Tensor => {
  const [batch] = slots.shape
  const rows = slots.add(upTo(batch).mul(int(size)).expandDims(1)).reshape([-1, 1])
  const kept = masked(slots.greater(int(0)), values, 0).reshape([-1])
  return tf.scatterND(rows, kept, [batch * size]).reshape([batch, size])
}

/** int32 `[B, N]`: `slot * A + action` of the edge into each node; 0 for the root and for unused slots. */
export const edgesInto = (children: Tensor): Tensor => {
  const [batch, nodes, width] = children.shape
  return placed(upTo(nodes * width), children.reshape([batch, -1]), nodes)
}

/** bool `[B, N]`: the nodes from `top` `[B, 1]` down. Each round doubles how far up a node has looked. */
const descendants = (children: Tensor, top: Tensor): Tensor => {
  const [, nodes, width] = children.shape
  let above = edgesInto(children).floorDiv(int(width))
  let inside = upTo(nodes)
    .equal(top)
    .logicalAnd(top.greater(int(0)))
  for (let reach = 1; reach < nodes; reach *= 2) {
    inside = inside.logicalOr(atSlots(inside, above))
    above = atSlots(above, above)
  }
  return inside
}

/**
 * What each tree knows of the state after `action` (an index, int32 `[B]`), as a tree of `nodes` slots for `search` to
 * reuse. If more nodes lie below, the oldest stay; their actions keep all visits. An untried action gives an empty tree.
 */
export const subtree = <Embedding>(
  tree: SearchTree<Embedding>,
  action: Tensor,
  nodes: number,
): SearchTree<Embedding> => {
  requireSearchTrees('subtree', { tree })
  assertCount('subtree', 'nodes', nodes, 1)
  const [batch, slots] = tree.children.shape
  assertField(['action'], action, 'int32', [batch], 'subtree')
  return tf.tidy(() => {
    const top = atSlots(tree.children.gather(0, 1), action.expandDims(1))
    const inside = descendants(tree.children, top)
    const rank = inside.toInt().cumsum(1, true)
    const newSlots = masked(inside.logicalAnd(rank.less(int(nodes))), rank, 0)
    const oldSlots = tf.where(upTo(nodes).equal(int(0)), top, placed(upTo(slots), newSlots, nodes))
    const moved = mapTensors(tree, (table) => atSlots(table, oldSlots))
    const renumbered = { ...moved, children: atSlots(newSlots, moved.children) }
    const used = oldSlots.greater(int(0))
    return mapTensors(renumbered, (table) => where(used, table, tf.zerosLike(table))) as unknown as tf.TensorContainer
  }) as unknown as SearchTree<Embedding>
}
