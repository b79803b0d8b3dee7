import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { random, type Key } from '../../ttensor'
import { environment } from '../env'
import { byteBox, discrete, multiBinary } from '../spaces'
import { sampleSpace } from '../spaces-sample'
import { drawTiles } from './2048-picture'
import { madeLegal } from './game'
import { turned, upTo } from './grid'

/** float32 `[B, 16]`, row by row from the top: the number on each tile, or 0. */
type State = { readonly tiles: Tensor }

/** What the observation tells apart: 0, 2, 4, ..., 32,768 or more. */
const KINDS = upTo(16).map((i) => (i === 0 ? 0 : 2 ** i))

/** For each move (left, up, right, down), the turn of the board that makes it a move to the left; and the way back. */
const TURNS = turned(4)
const RETURNS = TURNS.map((_, move) => TURNS[(4 - move) % 4])

const rearranged = (tiles: Tensor, orders: number[][], move: Tensor): Tensor =>
  tf.gather(tiles, tf.tensor2d(orders, undefined, 'int32').gather(move), 1, 1)

/** Four cells from left to right, of any number of rows. */
type Row = readonly Tensor[]

/** Where `condition` holds, the cell `at` goes, and those behind it move up. */
const without = (row: Row, at: number, condition: Tensor): Row =>
  row.map((tile, i) => (i < at ? tile : tf.where(condition, row[i + 1] ?? 0, tile)))

/** Slides to the left. Equal neighbours merge, each tile at most once, and the new tiles add up to the score. */
const slide = (tiles: Tensor): { readonly tiles: Tensor; readonly score: Tensor } => {
  const cells: Row = tf.unstack(tiles.reshape([-1, 4]), 1)
  const packed = [2, 1, 0].reduce((row, at) => without(row, at, row[at].equal(0)), cells)
  const merged = [0, 1, 2].reduce(
    ({ row, score }, at) => {
      const equal = row[at].equal(row[at + 1])
      const gain = row[at].mul(equal.toFloat())
      const next = without(row, at + 1, equal).map((tile, i) => (i === at ? tile.add(gain) : tile))
      return { row: next, score: score.add(gain.mul(2)) }
    },
    { row: packed, score: tf.zerosLike(cells[0]) },
  )
  return { tiles: tf.stack([...merged.row], 1).reshape([-1, 16]), score: merged.score.reshape([-1, 4]).sum(1) }
}

/** bool `[B, 4]`. A move is legal if some tile has an empty cell or its equal ahead of it. */
const legalMoves = (tiles: Tensor): Tensor => {
  const skipping = (column: number): Tensor =>
    tiles.gather(
      TURNS.flat().filter((_, i) => i % 4 !== column),
      1,
    )
  const [ahead, behind] = [skipping(3), skipping(0)]
  return behind
    .greater(0)
    .logicalAnd(ahead.equal(0).logicalOr(ahead.equal(behind)))
    .reshape([-1, 4, 12])
    .any(2)
}

/** Puts a 2, or one time in ten a 4, on an empty cell. `chance` is twice the cell, plus 1 for a 4. */
const spawn = (key: Key, tiles: Tensor): State & { readonly chance: Tensor } => {
  const [cellKey, kindKey] = random.split(key)
  const [n, empty] = [tiles.shape[0], tiles.equal(0)]
  const cell = sampleSpace(cellKey, discrete(16), n, empty)
  const four = random.bernoulli(kindKey, [n], 0.1)
  const added = tf.oneHot(cell, 16).toFloat().mul(four.toFloat().mul(2).add(2).expandDims(1))
  return { tiles: tf.where(empty, added, tiles), chance: cell.add(cell).add(four.toInt()) }
}

const situation = (tiles: Tensor): { state: State; obs: Record<'board' | 'actionMask', Tensor>; stuck: Tensor } => {
  const board = tiles.minimum(KINDS[15]).reshape([-1, 4, 4, 1]).equal(KINDS).toFloat()
  const legal = legalMoves(tiles)
  const stuck = legal.any(1).logicalNot()
  return { state: { tiles }, obs: { board, actionMask: legal.logicalOr(stuck.expandDims(1)) }, stuck }
}

const spec = {
  id: '2048-v0',
  observation: { board: byteBox([4, 4, KINDS.length], 0, 1), actionMask: multiBinary([4]) },
  action: discrete(4),
} as const

/**
 * 2048. The moves are left, up, right and down, and the return is the usual score. `board` is one-hot: empty, 2, 4 and so
 * on. `info.chance`, from 0 to 31, tells which tile appeared: twice its cell, plus 1 if it is a 4.
 */
export const game2048 = environment<
  typeof spec.observation,
  typeof spec.action,
  State,
  { readonly info: { readonly chance: Tensor } }
>({
  spec,
  reset: (key, n) => {
    const tiles = random.split(key).reduce((board, tileKey) => spawn(tileKey, board).tiles, tf.zeros([n, 16]))
    const { state, obs } = situation(tiles)
    return { state, obs }
  },
  step: (key, before, action) => {
    const move = madeLegal(action, legalMoves(before.tiles))
    const slid = slide(rearranged(before.tiles, TURNS, move))
    const { tiles, chance } = spawn(key, rearranged(slid.tiles, RETURNS, move))
    const { stuck, ...now } = situation(tiles)
    return { ...now, reward: slid.score, terminated: stuck, truncated: tf.zerosLike(stuck), info: { chance } }
  },
  render: ({ tiles }) => drawTiles(tiles),
})
