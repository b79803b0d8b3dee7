import * as tf from '@tensorflow/tfjs'
import { requireGames } from '../../../envs/arguments'
import { payoffOf, type Game, type Opponent } from '../../../envs/games/game'
import { playout } from '../../../envs/games/opponents'
import { requireCount } from '../../../envs/wrappers/wrap'
import { search, uct } from '../../../mcts'
import { jit, random, type Key, type TensorTree } from '../../../ttensor'
import { simulator, type Evaluator } from './simulator'

/**
 * UCT (Kocsis and Szepesvári, 2006): each of `rollouts` simulations adds a position to the tree, and scores it by one
 * random game. It plays the most visited move. It sees the whole state, so in a game with hidden cards it would cheat.
 */
export const uctOpponent = <State>(game: Game<State>, rollouts = 200): Opponent<State> => {
  requireGames('uctOpponent', { game })
  requireCount('uctOpponent', 'the number of rollouts', rollouts)
  const byRollout: Evaluator<State> = (key, state) => {
    const { legal, player } = game.standing(state)
    return { logits: tf.zeros(legal.shape), value: payoffOf(playout(game, key, state), player) }
  }
  const choose = (key: Key, state: TensorTree): tf.Tensor => {
    const [rootKey, searchKey] = random.split(key)
    const model = simulator(game, rootKey, state as State, byRollout)
    return search(searchKey, model, { simulations: rollouts, strategy: uct(), maxDepth: game.maxMoves }).action
  }
  // Compiled, so that stepping an arena outside `jit` takes milliseconds a move.
  return jit(choose, { name: 'uct' }) as Opponent<State>
}
