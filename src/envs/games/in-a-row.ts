// TicTacToe, Connect Four and Gomoku are one game: the first to have some stones in a row wins.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { random, type Key } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { byteBox, discrete, type Box } from '../spaces'
import { drawStones, writeStones, type Labels } from './board-display'
import { game, type Game } from './game'
import { imagesOfSquare, linesOf, mirrored, upTo, type Grid } from './grid'

/** `stones` is float32 `[B, cells]`, row by row from the top: 1 for the first player, -1 for the second, or 0. */
export type BoardState = { readonly stones: Tensor }

/** `board` is `[rows, columns, 3]`: the viewer's stones, the other's, and all ones if the viewer is the first player. */
export type BoardGame = Game<BoardState, { readonly board: Box }>

/** How stones get on the board. `empty` is bool `[B, cells]`. */
interface Placing extends Grid {
  readonly labels: Labels
  readonly moveNames: readonly string[]
  /** The symmetries, each as the cells that its image shows. Its first entries do the same for the moves. */
  readonly images: readonly number[][]
  /** bool `[B, A]`. */
  legal(empty: Tensor): Tensor
  /** `[B, cells]`: 1 where the stone comes to lie. */
  landing(empty: Tensor, action: Tensor): Tensor
  /** `[cells, B]`: when each cell is filled, given how long each waits once it can be played. */
  filling(waits: Tensor): Tensor
}

const numbers = (n: number): string[] => upTo(n).map((i) => String(i + 1))

/** A move is any empty cell of a square. */
const anywhere = (size: number): Placing => {
  const labels = { rows: numbers(size), columns: upTo(size).map((i) => String.fromCharCode(97 + i)) }
  return {
    rows: size,
    columns: size,
    labels,
    moveNames: labels.rows.flatMap((row) => labels.columns.map((column) => column + row)),
    images: imagesOfSquare(size),
    legal: (empty) => empty,
    landing: (_empty, action) => tf.oneHot(action, size * size).toFloat(),
    filling: (waits) => waits,
  }
}

/** A move is a column, in which the stone falls. */
const falling = ({ rows, columns }: Grid): Placing => ({
  rows,
  columns,
  labels: { rows: upTo(rows).map(() => ''), columns: numbers(columns) },
  moveNames: numbers(columns),
  images: [mirrored({ rows, columns })],
  legal: (empty) => empty.slice([0, 0], [-1, columns]),
  landing: (empty, action) => {
    const free = empty.toFloat()
    const freeBelow = free.slice([0, columns]).pad([
      [0, 0],
      [0, columns],
    ])
    return free.sub(freeBelow).mul(tf.oneHot(action, columns).toFloat().tile([1, rows]))
  },
  filling: (waits) => waits.reshape([rows, -1]).cumsum(0, false, true).reshape(waits.shape),
})

/** `[B, 1]`: the value of a player's stones. */
const signOf = (player: Tensor): Tensor => player.toFloat().mul(-2).add(1).expandDims(1)

const zeroSum = (first: Tensor): Tensor => tf.stack([first, tf.sub(0, first)], 1)

/**
 * A random game without a loop. Let each playable cell wait an exponential time: such waits have no memory, so the next
 * to end is any legal move with equal chance. The order of the times gives the owners, and the earliest line wins.
 */
const playAtRandom = (key: Key, stones: Tensor, placing: Placing, lines: number[][]): Tensor => {
  const held = stones.transpose() // [cells, B]
  const empty = held.equal(0).toFloat()
  const times = placing.filling(random.uniform(key, held.shape).log().neg().mul(empty))
  const earlier = times.expandDims(1).less(times.expandDims(0)).toFloat().sum(0)
  const owners = held.add(empty.mul(earlier.div(2).floor().mul(4).sub(earlier.mul(2)).add(1))) // even: 1, odd: -1
  const along = (cells: Tensor): Tensor[] =>
    lines[0].map((_, i) =>
      tf.gather(
        cells,
        tf.tensor1d(
          lines.map((line) => line[i]),
          'int32',
        ),
      ),
    ) // each [lines, B]
  const [sums, completed] = [tf.addN(along(owners)), along(times).reduce((a, b) => tf.maximum(a, b))]
  const [first, second] = [1, -1].map((sign) =>
    tf.where(sums.equal(sign * lines[0].length), completed, Infinity).min(0),
  )
  return zeroSum(first.less(second).toFloat().sub(second.less(first).toFloat()))
}

const inARow = (id: string, length: number, placing: Placing): BoardGame => {
  const { rows, columns, moveNames } = placing
  const cells = rows * columns
  const lines = linesOf(placing, length)
  const membership = (): Tensor => tf.tensor2d(upTo(cells).map((cell) => lines.map((line) => +line.includes(cell))))
  const restore: NonNullable<BoardGame['restore']> = ({ board }) => {
    const [own, other, first] = tf.unstack(board.reshape([-1, cells, 3]), 2)
    return { stones: tf.where(first.toBool(), own.sub(other), other.sub(own)) }
  }
  return game<BoardState, { readonly board: Box }>({
    spec: { id, observation: { board: byteBox([rows, columns, 3], 0, 1) }, action: discrete(moveNames.length) },
    maxStreak: 1,
    maxMoves: cells,
    start: (_key, n) => ({ stones: tf.zeros([n, cells]) }),
    play: (_key, { stones }, action) => ({
      stones: stones.add(placing.landing(stones.equal(0), action).mul(signOf(stones.sum(1)))),
    }),
    standing: ({ stones }) => {
      const sums = stones.matMul(membership()) // [B, lines]
      const result = sums.max(1).equal(length).toFloat().sub(sums.min(1).equal(-length).toFloat())
      const legal = placing.legal(stones.equal(0))
      const over = result.notEqual(0).logicalOr(legal.any(1).logicalNot())
      return { player: stones.sum(1).toInt(), legal, over, payoffs: zeroSum(result) }
    },
    observe: ({ stones }, player) => {
      const sign = signOf(player)
      const planes = [stones.mul(sign), stones.mul(sign.neg()), sign.tile([1, cells])]
      return { board: tf.stack(planes, 2).greater(0).toFloat().reshape([-1, rows, columns, 3]) }
    },
    restore,
    playout: (key, { stones }) => playAtRandom(key, stones, placing, lines),
    symmetries: placing.images.map((image) => ({
      observe: ({ board }) =>
        tidy(() => ({ board: board.reshape([-1, cells, 3]).gather(image, 1).reshape(board.shape) })),
      moves: image.slice(0, moveNames.length),
    })),
    moveNames,
    describe: (obs) => tf.tidy(() => writeStones(restore(obs).stones.dataSync(), placing.labels)),
    render: ({ stones }) => drawStones(stones, placing),
  })
}

/** Three in a row on 3 by 3 cells. A move is a cell, counted row by row from the top left. */
export const ticTacToe: BoardGame = inARow('TicTacToe-v0', 3, anywhere(3))

/** Four in a row on 6 rows of 7 cells. A move is a column, counted from the left. */
export const connectFour: BoardGame = inARow('ConnectFour-v0', 4, falling({ rows: 6, columns: 7 }))

const LARGEST_BOARD = 19

/** `length` or more in a row, on `size` by `size` cells. A move is a cell, counted row by row from the top left. */
export const gomoku = (options: { readonly size?: number; readonly length?: number } = {}): BoardGame => {
  requireRecords('gomoku', { options })
  const { size = 6, length = 5 } = options
  if (![size, length].every(Number.isInteger) || length < 2 || length > size || size > LARGEST_BOARD) {
    throw new RangeError(
      `gomoku: needs whole numbers with 2 <= length <= size <= ${LARGEST_BOARD}, got length ${length} and size ${size}`,
    )
  }
  return inARow(size === 6 && length === 5 ? 'Gomoku-v0' : `Gomoku${size}x${size}x${length}-v0`, length, anywhere(size))
}
