// TicTacToe, solved by minimax.
import * as tf from '@tensorflow/tfjs'
import { hasMembers, requirement } from '../../tree/arguments'
import { requireKeys } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'
import { discrete } from '../spaces'
import { sampleSpace } from '../spaces-sample'
import type { Opponent } from './game'
import { linesOf, upTo } from './grid'
import type { BoardState } from './in-a-row'

/** A position's index has a digit in base 3 for each cell: its stone, plus 1. */
const PLACES = upTo(9).map((cell) => 3 ** cell)
const EMPTY_BOARD = (3 ** 9 - 1) / 2

/** The first player's payoff under best play, for the index of every position that can arise. */
const solve = (): Float32Array => {
  const lines = linesOf({ rows: 3, columns: 3 }, 3)
  const values = new Float32Array(3 ** 9).fill(NaN)
  const valueOf = (index: number, sign: number): number => {
    if (!Number.isNaN(values[index])) return values[index]
    const stones = PLACES.map((place) => (Math.floor(index / place) % 3) - 1)
    if (lines.some((line) => line.every((cell) => stones[cell] === -sign))) return (values[index] = -sign)
    const options = PLACES.filter((_, cell) => stones[cell] === 0).map(
      (place) => sign * valueOf(index + sign * place, -sign),
    )
    return (values[index] = options.length === 0 ? 0 : sign * Math.max(...options))
  }
  valueOf(EMPTY_BOARD, 1)
  return values.map((value) => value || 0)
}

let solved: Float32Array | undefined

/** Plays TicTacToe without error, and draws evenly from the moves that are equally good. */
export const perfectTicTacToe: Opponent<BoardState> = (key, state) => {
  requireKeys('perfectTicTacToe', { key })
  requirement('a state of ticTacToe', hasMembers('stones'))('perfectTicTacToe', { state })
  const { stones } = state
  return tidy(() => {
    const [empty, sign] = [stones.equal(0), stones.sum(1, true).mul(-2).add(1)]
    const index = stones.mul(PLACES).sum(1, true).add(EMPTY_BOARD)
    const next = index.add(empty.toFloat().mul(PLACES).mul(sign)).toInt()
    const after = tf.gather(tf.tensor1d((solved ??= solve())), next.flatten())
    const worth = tf.where(empty, after.reshape(next.shape).mul(sign), -2)
    return sampleSpace(key, discrete(9), stones.shape[0], worth.equal(worth.max(1, true)))
  })
}
