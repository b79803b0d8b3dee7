import { gameOf } from '../../../../envs/games/views'
import type { TensorTree } from '../../../../ttensor'
import type { Agent, Scalars } from '../../../core/agent'
import type { Trial } from '../../../core/algorithm'
import { assessGames } from '../../arenas/assess'
import { treeOf, type GameTree } from './game-tree'
import { scoresOf, type Plan } from './plans'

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
