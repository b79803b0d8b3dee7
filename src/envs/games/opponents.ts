import type { Tensor } from '@tensorflow/tfjs'
import { random, whileLoop, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { requireGames } from '../arguments'
import { sampleSpace } from '../spaces-sample'
import type { Game, Opponent } from './game'
import { advance } from './views'

/** Draws evenly from the legal moves. */
export const randomOpponent = <State>(game: Game<State>): Opponent<State> => {
  requireGames('randomOpponent', { game })
  return (key, state) =>
    tidy(() => {
      const { legal } = game.standing(state)
      return sampleSpace(key, game.spec.action, legal.shape[0], legal)
    })
}

/** The `[B, 2]` payoffs of playing to the end at random. */
export const playout = <State>(game: Game<State>, key: Key, start: State): Tensor => {
  if (game.playout) return game.playout(key, start)
  const end = whileLoop(
    ({ state }) =>
      game
        .standing(state as State)
        .over.all()
        .logicalNot(),
    (now) => {
      const [chooseKey, chanceKey, nextKey] = random.split(now.key, 3)
      const state = now.state as State
      return {
        key: nextKey,
        state: advance(game, chanceKey, state, randomOpponent(game)(chooseKey, state)) as TensorTree,
      }
    },
    { key, state: start as TensorTree },
    { maxIterations: game.maxMoves },
  )
  return game.standing(end.state as State).payoffs
}
