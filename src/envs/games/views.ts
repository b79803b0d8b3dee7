// A game as an environment: for one agent who plays both sides, or for one who faces an opponent.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireFunctions, requireRecords } from '../../tree/arguments'
import { gather, random, where, whileLoop, type Key, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import { requireGames } from '../arguments'
import { environment, type Env, type Spec } from '../env'
import type { Batch, Discrete, MultiBinary, SpaceTree } from '../spaces'
import { maskSpace } from '../spaces-mask'
import { madeLegal, payoffOf, type Game, type Opponent } from './game'

/** What a player sees, and its legal moves. */
export type WithMask<O> = O & { readonly actionMask: MultiBinary }

/** An environment in which a game is played. */
export interface Arena<
  Rules = TensorTree,
  O extends SpaceTree = SpaceTree,
  State = TensorTree,
  Info = unknown,
> extends Env<WithMask<O>, Discrete, State, Info> {
  readonly game: Game<Rules, O>
}

/** int32 `[B]`: who made a move, and who makes the next. Where they differ, the next value changes its sign. */
export type Turns = { readonly info: { readonly player: Tensor; readonly nextPlayer: Tensor } }

/** The state of a game, and the side that the agent has in it: int32 `[B]`. */
export type Seated<State> = { readonly inner: State; readonly side: Tensor }

/** The game of an arena. A wrapped arena has none, since its observations need not be the game's. */
export const gameOf = (env: object | undefined): Game | undefined => (env as Partial<Arena> | undefined)?.game

const specOf = <O extends SpaceTree>({ spec }: Game<unknown, O>): Spec<WithMask<O>, Discrete> => ({
  ...spec,
  observation: { ...spec.observation, actionMask: maskSpace(spec.action) },
})

/** What `player` (by default, the one to move) sees. Once the game is over, every action is allowed and does nothing. */
export const viewOf = <State, O extends SpaceTree>(
  game: Game<State, O>,
  state: State,
  player?: Tensor,
): Batch<WithMask<O>> => {
  const { legal, over, player: mover } = game.standing(state)
  const seen = game.observe(state, player ?? mover) as object
  return { ...seen, actionMask: legal.logicalOr(over.expandDims(1)) } as Batch<WithMask<O>>
}

/** Moves in the games that are not over, and not `waiting`. The first legal move stands in for an illegal one. */
export const advance = <State>(game: Game<State>, key: Key, state: State, action: Tensor, waiting?: Tensor): State => {
  const { legal, over } = game.standing(state)
  const still = waiting ? over.logicalOr(waiting) : over
  return where(still, state as TensorTree, game.play(key, state, madeLegal(action, legal)) as TensorTree) as State
}

/** One agent plays both sides. It sees what the player to move sees, and a reward goes to the player who just moved. */
export const bothSides = <State, O extends SpaceTree>(game: Game<State, O>): Arena<State, O, State, Turns> => {
  requireGames('bothSides', { game })
  return {
    game,
    ...environment<WithMask<O>, Discrete, State, Turns>({
      spec: specOf(game),
      reset: (key, n) => {
        const state = game.start(key, n)
        return { state, obs: viewOf(game, state) }
      },
      step: (key, before, action) => {
        const { player } = game.standing(before)
        const state = advance(game, key, before, action)
        const { player: nextPlayer, over, payoffs } = game.standing(state)
        const outcome = { reward: payoffOf(payoffs, player), terminated: over, truncated: tf.zerosLike(over) }
        return { state, obs: viewOf(game, state), ...outcome, info: { player, nextPlayer } }
      },
      render: game.render,
    }),
  }
}

/**
 * The agent has one side, which is drawn for each episode unless it is given, and `opponent` plays its whole turn within each step.
 * The last reward is the agent's payoff. If the game ends before the agent's first turn, its first step pays that.
 */
export const versus = <State, O extends SpaceTree>(
  game: Game<State, O>,
  opponent: Opponent<State>,
  options: { readonly side?: 0 | 1 } = {},
): Arena<State, O, Seated<State>> => {
  requireGames('versus', { game })
  requireFunctions('versus', { opponent })
  requireRecords('versus', { options })
  if (![undefined, 0, 1].includes(options.side)) throw new RangeError(`versus: side is 0 or 1, got ${options.side}`)
  const answer = (key: Key, start: State, side: Tensor): State => {
    const isWaiting = (state: State): Tensor => {
      const { player, over } = game.standing(state)
      return over.logicalOr(player.equal(side))
    }
    // The moves that the game declares each have a key of their own, and any further ones derive theirs from the last.
    const declared = game.maxStreak ?? 1
    const keys = random.keys(key, declared)
    const move = ([state, turn]: [State, Tensor]): [State, Tensor] => {
      const own = gather(keys, turn.minimum(int(declared - 1)))
      const [chooseKey, chanceKey] = random.split(tf.where(turn.less(int(declared)), own, random.fold(own, turn)))
      return [advance(game, chanceKey, state, opponent(chooseKey, state), isWaiting(state)), turn.add(int(1))]
    }
    const isDue = ([state]: [State, Tensor]): Tensor => isWaiting(state).all().logicalNot()
    return whileLoop(isDue, move, [start, int(0)], { maxIterations: game.maxMoves })[0]
  }

  return {
    game,
    ...environment<WithMask<O>, Discrete, Seated<State>>({
      spec: specOf(game),
      reset: (key, n) => {
        const [sideKey, startKey, answerKey] = random.split(key, 3)
        const side =
          options.side === undefined ? random.integer(sideKey, [n], 0, 2) : tf.fill([n], options.side, 'int32')
        const inner = answer(answerKey, game.start(startKey, n), side)
        return { state: { inner, side }, obs: viewOf(game, inner, side) }
      },
      step: (key, { inner: before, side }, action) => {
        const [moveKey, answerKey] = random.split(key)
        const inner = answer(answerKey, advance(game, moveKey, before, action), side)
        const { over, payoffs } = game.standing(inner)
        const outcome = { reward: payoffOf(payoffs, side), terminated: over, truncated: tf.zerosLike(over) }
        return { state: { inner, side }, obs: viewOf(game, inner, side), ...outcome }
      },
      render: game.render && (({ inner }) => game.render!(inner)),
    }),
  }
}
