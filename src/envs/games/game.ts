import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireFunctions, requireNumbers, requireRecords } from '../../tree/arguments'
import type { Key, TensorTree } from '../../ttensor'
import { explained, methodParameters, requireSpecs } from '../arguments'
import { pure, type Spec } from '../env'
import type { Batch, Discrete, SpaceTree } from '../spaces'

/** Where a batch of games stands. */
export type Standing = {
  /** int32 `[B]`: whose turn it is, 0 or 1. A player may move several times in a row. */
  readonly player: Tensor
  /** bool `[B, A]`: the moves that this player has. There is at least one until the game is over. */
  readonly legal: Tensor
  /** bool `[B]`. */
  readonly over: Tensor
  /** float32 `[B, 2]`: what each player gets. It is 0 until the game is over. */
  readonly payoffs: Tensor
}

/** A rearrangement that leaves a game as it was, such as a mirror image. */
export interface Symmetry<O extends SpaceTree = SpaceTree> {
  /** The image of an observation. */
  observe(obs: Batch<O>): Batch<O>
  /** Move `i` in the image is move `moves[i]` in the original. */
  readonly moves: readonly number[]
}

/**
 * The rules of a game for two players who take turns, as pure functions over a batch. Chance comes from the keys. Every
 * leaf of `State` is `[B, ...]`, and `O` is a record of spaces: what one player can see.
 */
export interface Game<State = TensorTree, O extends SpaceTree = SpaceTree> {
  readonly spec: Spec<O, Discrete>
  /** No game has more moves than this, both players' together. */
  readonly maxMoves: number
  /** No player moves more often in a row than this; 1 by default. Only agents that learn a model of the game rely on it. */
  readonly maxStreak?: number
  start(key: Key, n: number): State
  /** Makes a legal move, int32 `[B]`. In a game that is over it may give any state, but must not throw. */
  play(key: Key, state: State, action: Tensor): State
  standing(state: State): Standing
  /** What `player`, int32 `[B]`, can see. */
  observe(state: State, player: Tensor): Batch<O>
  /** For a game in which nothing is hidden: the state, from what the player to move sees. */
  restore?(obs: Batch<O>): State
  /** For a small game whose only chance is in its start: every start, all equally likely. It can then be solved exactly. */
  deals?(): State
  /** A shortcut, if there is one, to the `[B, 2]` payoffs of playing to the end at random. */
  playout?(key: Key, state: State): Tensor
  /** All but the identity. */
  readonly symmetries?: readonly Symmetry<O>[]
  /** What a person types for each move. By default, its number. */
  readonly moveNames?: readonly string[]
  /** A batch of one observation, as text for a person. */
  describe?(obs: Batch<O>): string
  /** int32 RGB `[B, H, W, 3]`. */
  render?(state: State): Tensor
}

/** Chooses a move, int32 `[B]`, for the player whose turn it is. Its choice is ignored where the game is over. */
export type Opponent<State = TensorTree> = (key: Key, state: State) => Tensor

/** Defines a game. Its results are frozen, and the tensors made along the way are disposed. */
export const game = <State, O extends SpaceTree>(rules: Game<State, O>): Game<State, O> => {
  requireRecords('game', { rules })
  requireSpecs('game', { spec: rules.spec })
  const parameters = methodParameters(rules.spec.action, (key, n) => rules.start(key, n))
  const call = <Result>(method: keyof Game, given: Record<string, unknown>, compute: () => Result): Result => {
    requireFunctions('game', { [method]: rules[method] })
    return explained(method, parameters, given, () => pure(given, compute))
  }
  return {
    ...rules,
    start: (key, n) => {
      requireNumbers('start(key, n)', { n })
      return call('start', { key, n }, () => rules.start(key, n))
    },
    play: (key, state, action) => call('play', { key, state, action }, () => rules.play(key, state, action)),
    standing: (state) => call('standing', { state }, () => rules.standing(state)),
    observe: (state, player) => call('observe', { state, player }, () => rules.observe(state, player)),
    ...(rules.restore && { restore: (obs: Batch<O>) => pure(obs, () => rules.restore!(obs)) }),
    ...(rules.playout && { playout: (key: Key, state: State) => pure(state, () => rules.playout!(key, state)) }),
    ...(rules.render && { render: (state: State) => pure(state, () => rules.render!(state)) }),
  }
}

/** float32 `[B]`: the payoff of `player`, int32 `[B]`. */
export const payoffOf = (payoffs: Tensor, player: Tensor): Tensor => {
  const [first, second] = tf.unstack(payoffs, 1)
  return tf.where(player.toBool(), second, first)
}

/** `action` where `legal` `[B, A]` allows it, and elsewhere the first legal move. */
export const madeLegal = (action: Tensor, legal: Tensor): Tensor => {
  const chosen = tf.range(0, legal.shape[1]!, 1, 'int32').equal(action.expandDims(1))
  return legal.toFloat().mul(chosen.toFloat().add(1)).argMax(1)
}
