import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireFunctions, requireRecords } from '../tree/arguments'
import { random, scan, TensorError, type Key } from '../ttensor'
import { requireKeys } from '../ttensor/arguments'
import { assertCount } from '../ttensor/axes'
import { int, upTo } from '../ttensor/integers'
import { mapTensors } from '../ttensor/skeleton'
import { requireEstimates } from './arguments'
import { edgeOf, nodesIn, plant, spareNodes, statisticsOf, treesOf, type Forest } from './forest'
import { assertEstimate, assertField, shapeOf, type Model } from './model'
import { backUp, expand, select } from './simulate'
import { best, HUGE, isLegal, masked, meanValue, type SearchStrategy } from './strategy'
import { contentOf, emptyTree, type SearchTree } from './tree'

export interface SearchOptions<Embedding> {
  /** Each calls the model's `step` once for the whole batch, and adds at most one node to each tree. */
  readonly simulations: number
  readonly strategy: SearchStrategy
  /** The most actions on a path from the root. A simulation that gets this far evaluates its last step again. */
  readonly maxDepth?: number
  /** What is known of the roots already, from `subtree` or `emptyTree`. */
  readonly reuse?: SearchTree<Embedding>
}

export interface SearchResult<Embedding> {
  /** The action to play: int32 `[B]`, or `[B, ...]` from the root's `actions`. The first, if none is legal. */
  readonly action: Tensor
  /** `[B, A]`: the improved policy, to learn from. Zeros if no action is legal. */
  readonly weights: Tensor
  /** `[B]`: the mean of the root's own value and of all returns. */
  readonly value: Tensor
  /** `[B, A]`: the visits of the root's actions, and the mean of their returns, which is 0 without a visit. */
  readonly visits: Tensor
  readonly q: Tensor
  readonly tree: SearchTree<Embedding>
}

/** What `index` stands for: an entry of `actions` `[nodes, A, ...]` if there are such, and else itself. */
const actionAt = (actions: Tensor | undefined, edge: Tensor, index: Tensor): Tensor =>
  actions?.reshape([-1, ...actions.shape.slice(2)]).gather(edge) ?? index

const run = <Embedding>(
  key: Key,
  { root, step, rootActions }: Model<Embedding>,
  { simulations, strategy, maxDepth = Infinity, reuse = emptyTree(root, 1) }: SearchOptions<Embedding>,
): SearchResult<Embedding> => {
  const [[batch, width], kept] = [root.logits.shape, reuse.children.shape[1] as number]
  assertField(['reuse', 'children'], reuse.children, 'int32', [batch, kept, width])
  const depth = Math.min(maxDepth, kept - 1 + simulations)
  const [strategyKey, simulationKey] = random.split(key)
  const [start, roots] = [plant(reuse, contentOf(root), simulations), upTo(batch)]
  const rules = strategy(strategyKey, statisticsOf(start, roots), simulations)
  if (typeof rules.score !== 'function')
    throw new TensorError('search', ['strategy'], 'expected a strategy, such as puct()')
  const [canMove, spare] = [isLegal(statisticsOf(start, roots)).any(0), spareNodes(start)]

  const simulate = (forest: Forest<Embedding>, simulation: Tensor): [Forest<Embedding>, null] => {
    const [stepKey, logitsKey] = random.split(random.fold(simulationKey, simulation))
    const choice = select(forest, (node) => rules.scoreRoot(node, simulation), rules.score, depth)
    const { embedding, actions } = forest.content
    const action = actionAt(actions, edgeOf(forest, choice.parent, choice.action), choice.action)
    const next = step(
      stepKey,
      mapTensors(embedding, (table) => table.gather(choice.parent)),
      action,
    )
    assertEstimate('step', next, [batch, width])
    assertField(['step', 'reward'], next.reward, 'float32', [batch])
    if (typeof next.discount !== 'number') assertField(['step', 'discount'], next.discount, 'float32', [batch])

    const own = rules.logits?.(logitsKey, next.logits) ?? next.logits
    const leaf = contentOf({
      ...next,
      logits: next.chance ? tf.where(next.chance.expandDims(1), next.logits, own) : own,
    })
    const leaves = nodesIn(forest, simulation.add(int(kept)))
    // Where the root has no legal action, the step is thrown away.
    const from = { ...choice, parent: tf.where(canMove, choice.parent, spare) }
    return [backUp(expand(forest, from, leaves, leaf), leaves, depth), null]
  }
  const [forest] = scan(simulate, start, simulations)

  const statistics = statisticsOf(forest, roots)
  const { scores, weights } = rules.conclude(statistics)
  // Even a model that gives NaN gets a legal action.
  const index = best(statistics, masked(scores.greater(-HUGE), scores, -HUGE))
  const byRoot = (x: Tensor): Tensor => x.slice(0, rootActions ?? width).transpose()
  return {
    action: actionAt(root.actions, edgeOf(forest, roots, index), index),
    weights: byRoot(weights),
    value: meanValue(statistics),
    visits: byRoot(statistics.visits),
    q: byRoot(statistics.q),
    tree: treesOf(forest),
  }
}

/**
 * Monte Carlo tree search from each of the model's `B` roots. Under `jit` the whole search is one compiled loop with
 * the model inside it, and the parts of the result that are not used cost nothing.
 */
export const search = <Embedding>(
  key: Key,
  model: Model<Embedding>,
  options: SearchOptions<Embedding>,
): SearchResult<Embedding> => {
  requireKeys('search', { key })
  requireRecords('search', { model, options })
  requireEstimates('search', { 'model.root': model.root })
  requireFunctions('search', { 'model.step': model.step })
  requireFunctions('search', { strategy: options.strategy })
  assertCount('search', 'simulations', options.simulations, 1)
  if (options.maxDepth !== undefined) assertCount('search', 'maxDepth', options.maxDepth, 1)
  assertEstimate('root', model.root, shapeOf('root', model.root))
  if (options.reuse && model.root.actions) {
    throw new TensorError('search', ['reuse'], 'a tree cannot be reused with sampled actions, which are drawn anew')
  }
  return tf.tidy(() => run(key, model, options) as unknown as tf.TensorContainer) as unknown as SearchResult<Embedding>
}
