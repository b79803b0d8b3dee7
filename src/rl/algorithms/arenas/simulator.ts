import type { Tensor } from '@tensorflow/tfjs'
import { payoffOf, type Game } from '../../../envs/games/game'
import type { Estimate, Model } from '../../../mcts'
import { random, type Key } from '../../../ttensor'

/** Estimates a position for the player to move: `[B, A]` logits of the moves, and a `[B]` value. */
export type Evaluator<State> = (key: Key, state: State) => { readonly logits: Tensor; readonly value: Tensor }

/** A game's own rules as a model to search from `start`. A move that involves chance is drawn once, and then stands. */
export const simulator = <State>(
  game: Game<State>,
  key: Key,
  start: State,
  evaluate: Evaluator<State>,
  gamma = 1,
): Model<State> => {
  const evaluated = (evaluateKey: Key, state: State): Estimate<State> => {
    const { legal, over } = game.standing(state)
    return { embedding: state, ...evaluate(evaluateKey, state), legal, terminal: over }
  }
  return {
    root: evaluated(key, start),
    step: (stepKey, before, action) => {
      const [chanceKey, evaluateKey] = random.split(stepKey)
      const state = game.play(chanceKey, before, action)
      const [mover, { player, payoffs }] = [game.standing(before).player, game.standing(state)]
      const sign = player.equal(mover).toFloat().mul(2).sub(1)
      return { ...evaluated(evaluateKey, state), reward: payoffOf(payoffs, mover), discount: sign.mul(gamma) }
    },
  }
}
