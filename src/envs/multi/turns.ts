import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireGames } from '../arguments'
import type { Situation } from '../env'
import type { Game } from '../games/game'
import { advance } from '../games/views'
import { multiBinary, type Batch, type Discrete, type MultiBinary, type SpaceTree } from '../spaces'
import { maskSpace } from '../spaces-mask'
import { multiAgent, type MultiAgentEnv } from './team'

/** One entry for each player of a game. */
export type Players<Entry> = { readonly player0: Entry; readonly player1: Entry }

/** The observation spaces of a game in which each player sees `O`. */
export type TurnObservation<O> = {
  readonly agents: Players<O>
  readonly active: Players<MultiBinary>
  readonly actionMask: Players<MultiBinary>
}

const each = <Entry>(make: (seat: number) => Entry): Players<Entry> => ({ player0: make(0), player1: make(1) })

/**
 * A game as a multi-agent environment, of which each step is one move. Only the player to move is active. The mask of
 * the other allows only action 0, and so tells nothing of hidden cards. The last step pays each player its own payoff.
 */
export const turnBased = <State, O extends SpaceTree>(
  game: Game<State, O>,
): MultiAgentEnv<TurnObservation<O>, Players<Discrete>, State> => {
  requireGames('turnBased', { game })
  const { id, observation, action } = game.spec
  const seen = (state: State): Situation<TurnObservation<O>, State> => {
    const { player, legal, over } = game.standing(state)
    const moves = (seat: number): Tensor => player.equal(seat).logicalAnd(over.logicalNot())
    const obs = {
      agents: each((seat) => game.observe(state, tf.fill(player.shape, seat, 'int32'))),
      active: each(moves),
      actionMask: each((seat) => tf.where(moves(seat).expandDims(1), legal, tf.range(0, action.n).equal(0))),
    }
    return { state, obs: obs as Batch<TurnObservation<O>> }
  }
  return multiAgent<TurnObservation<O>, Players<Discrete>, State>({
    spec: {
      // Presets go by id, and those of the game's arena are for one agent.
      id: `TurnBased${id}`,
      observation: {
        agents: each(() => observation),
        active: each(() => multiBinary([])),
        actionMask: each(() => maskSpace(action)),
      },
      action: each(() => action),
    },
    reset: (key, n) => seen(game.start(key, n)),
    step: (key, before, { player0, player1 }) => {
      const state = advance(game, key, before, tf.where(game.standing(before).player.toBool(), player1, player0))
      const { over, payoffs } = game.standing(state)
      const rewards = each((seat) => tf.unstack(payoffs, 1)[seat])
      return { ...seen(state), rewards, terminated: over, truncated: tf.zerosLike(over) }
    },
    render: game.render,
  })
}
