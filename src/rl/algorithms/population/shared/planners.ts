// From tensors to plans, and back.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask } from '../../../../envs'
import { gameOf } from '../../../../envs/games/views'
import { oneHot } from '../../../../nn/columns'
import { leaves } from '../../../../tree'
import { gather, jit, random, scan, where, type Key, type TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import { tidy } from '../../../../ttensor/leafwise'
import type { Agent, Scalars } from '../../../core/agent'
import type { Trial } from '../../../core/algorithm'
import { drain } from '../../../core/host'
import type { ActionDistribution } from '../../../networks/actions'
import { assessGames } from '../../arenas/assess'
import { treeOf, type GameTree } from './game-tree'
import { planOf, scoresOf, type Plan } from './plans'
import type { Contestant } from './sparring'

/** Finds the plan that some parameters play. It compiles once for each tree. */
export type Planner = (tree: GameTree, params: TensorTree) => Promise<Plan>

/** The plan of the `[views, actions]` probabilities that `fn` gives. */
const onViews = (
  fn: (tree: GameTree, params: TensorTree, key: Key) => Tensor,
): ((tree: GameTree, params: TensorTree, seed?: number) => Promise<Plan>) => {
  const programs = new WeakMap<GameTree, (params: TensorTree, key: Key) => Tensor>()
  return async (tree, params, seed = 0) => {
    if (!programs.has(tree))
      programs.set(
        tree,
        jit((own: TensorTree, key: Key) => fn(tree, own, key)),
      )
    return planOf(tree, await drain(tidy(() => programs.get(tree)!(params, random.key(seed)))))
  }
}

/** For a policy that tells the probability of an action. */
export const exactPlanner = (
  policy: (params: TensorTree, obs: TensorTree) => Pick<ActionDistribution, 'logProb'>,
): Planner =>
  onViews((tree, params) => {
    const { logProb } = policy(params, tree.observations())
    const each = Array.from({ length: tree.actions }, (_, move) => logProb(tf.fill([tree.views.length], move, 'int32')))
    return tf.stack(each, 1).exp()
  })

/** int32 `[views]`: one move for every view, each made with the memory of the views above it. */
const movesIn = (tree: GameTree, { act, memory }: Contestant, params: TensorTree, key: Key): Tensor => {
  const obs = tree.observations()
  if (!memory) return act(key, params, obs, undefined).action as Tensor
  const parents = tree.views.map(({ parent }) => (tree.roots.includes(parent) ? -1 : Math.floor(parent / tree.actions)))
  const [above, blank] = [tf.tensor1d(parents, 'int32'), memory.start(parents.length)]
  // Each pass hands the memories one move further down. The key is the same, so what was right stays so.
  const pass = (before: TensorTree): [TensorTree, Tensor] => {
    const { action, memory: after = before } = act(key, params, obs, before)
    return [where(above.less(0), blank, gather(after, above.maximum(int(0)))), action as Tensor]
  }
  return gather(scan(pass, blank, tree.depth)[1], -1)
}

/** A policy that makes the same moves this many times is taken to be deterministic. */
const TRIAL_DRAWS = 8
const DRAWS = 2000

/** For a policy that only acts. It is exact for a deterministic one, and otherwise the mean of many draws. */
export const actingPlanner = (contestant: Contestant): Planner => {
  const draw = onViews((tree, params, key) => oneHot(movesIn(tree, contestant, params, key), tree.actions))
  return async (tree, params) => {
    const first = await draw(tree, params)
    let [sums, draws, isRandom] = [first, 1, false]
    for (; draws < (isRandom ? DRAWS : TRIAL_DRAWS); draws++) {
      const plan = await draw(tree, params, draws)
      isRandom ||= plan.some((chance, sequence) => chance !== first[sequence])
      sums = sums.map((sum, sequence) => sum + plan[sequence])
    }
    return isRandom ? sums.map((sum) => sum / draws) : first
  }
}

/** `[views, actions]`. */
export const planToTensor = ({ views, actions }: GameTree, plan: Plan): Tensor =>
  tf.tensor(plan.slice(0, -2), [views.length, actions])

const sideBySide = (obs: TensorTree): Tensor =>
  tf.concat(
    leaves(obs).map((leaf) => leaf.toFloat().reshape([leaf.shape[0], -1])),
    1,
  )

/** `[B, A]`: how a plan, as a tensor, moves. Where it never gets, all legal moves are alike. */
export const lookUp = (tree: GameTree, plan: Tensor, obs: TensorTree): Tensor =>
  tidy(() => {
    const distances = tf.squaredDifference(sideBySide(obs).expandDims(1), sideBySide(tree.observations())).sum(2)
    const legal = (actionMask(obs) as Tensor).toFloat()
    const chances = gather(plan, distances.argMin(1)).mul(legal)
    const weights = where(chances.sum(1).greater(0), chances, legal)
    return weights.div(weights.sum(1, true))
  })

/** An agent whose policy is random, and which knows its exact plan. */
export interface Solvable {
  plan(tree: GameTree, params: TensorTree): Promise<Plan>
}

/** The shares of wins, draws and losses; in a game that has a tree, also `nashConv` and `gameValue`. */
export const assessSolvable = async (trial: Trial<unknown>): Promise<Scalars> => {
  const tree = treeOf(gameOf(trial.env))
  const agent = trial.agent as Agent & Solvable
  return { ...assessGames(trial), ...(tree && scoresOf(tree, await agent.plan(tree, trial.params))) }
}
