import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import { random, where } from '../../ttensor'
import { COLORS, paint, perFrame } from '../draw'
import { environment, type Outcome } from '../env'
import { byteBox, discrete } from '../spaces'
import { timeLimit } from '../wrappers/episodes'

const SIZE = 10
const LAST = SIZE - 1
const [TOP_BRICKS, BOTTOM_BRICKS] = [1, 3]
const PIXELS_PER_CELL = 12

/** A column and a row, counted from the top left: whole numbers as float32 `[B]`. */
type Cell = Readonly<Record<'x' | 'y', Tensor>>

type State = {
  readonly ball: Cell
  /** Where the ball was a step ago. It shows the direction, so that one frame is enough. */
  readonly trail: Cell
  /** -1 or 1 on each axis. */
  readonly velocity: Cell
  readonly paddle: Tensor
  /** bool `[B, SIZE, SIZE]`. */
  readonly bricks: Tensor
}

const rows = (): Tensor => tf.range(0, SIZE).reshape([1, SIZE, 1])
const columns = (): Tensor => tf.range(0, SIZE).reshape([1, 1, SIZE])

/** bool `[B, SIZE, SIZE]`, true in one cell. */
const mark = (x: Tensor, y: Tensor | number): Tensor =>
  columns()
    .equal(perFrame(x))
    .logicalAnd(rows().equal(perFrame(y)))

const fullWall = (n: number): Tensor =>
  rows().greaterEqual(TOP_BRICKS).logicalAnd(rows().lessEqual(BOTTOM_BRICKS)).tile([n, 1, SIZE])

const layers = ({ paddle, ball, trail, bricks }: State): Tensor[] => [
  mark(paddle, LAST),
  mark(ball.x, ball.y),
  mark(trail.x, trail.y),
  bricks,
]

const observe = (state: State): Tensor =>
  tf.stack(
    layers(state).map((layer) => layer.toFloat()),
    3,
  )

const anyCell = (grid: Tensor): Tensor => grid.any([1, 2])

const flip = (speed: Tensor, flipped: Tensor): Tensor => tf.where(flipped, speed.neg(), speed)

/** One move along an axis. A ball that meets a wall stays in its row or column, and turns round. */
const fly = (position: Tensor, speed: Tensor): [position: Tensor, speed: Tensor] => {
  const next = position.add(speed).clipByValue(0, LAST)
  return [next, flip(speed, next.equal(position))]
}

const advance = (
  { ball, velocity, bricks, ...before }: State,
  move: Tensor,
): { state: State } & Omit<Outcome, 'truncated'> => {
  const paddle = before.paddle.add(move).clipByValue(0, LAST)
  const [[x, dx], [y, dy]] = [fly(ball.x, velocity.x), fly(ball.y, velocity.y)]
  const target = mark(x, y)
  const broke = anyCell(bricks.logicalAnd(target))
  const standing = bricks.logicalAnd(target.logicalNot())
  // The paddle's face sends the ball onwards, and its corner sends it back the way it came.
  const [low, below] = [y.equal(LAST), paddle.equal(ball.x)]
  const corner = low.logicalAnd(paddle.equal(x)).logicalAnd(below.logicalNot())
  const saved = low.logicalAnd(below).logicalOr(corner)
  const bounced = saved.logicalOr(broke)
  const state: State = {
    ball: { x, y: tf.where(bounced, ball.y, y) },
    trail: ball,
    velocity: { x: flip(dx, corner), y: flip(dy, bounced) },
    paddle,
    bricks: where(saved.logicalAnd(anyCell(standing).logicalNot()), fullWall(move.size), standing),
  }
  return { state, reward: broke.toFloat(), terminated: low.logicalAnd(saved.logicalNot()) }
}

const render = (state: State): Tensor => {
  const [paddle, ball, trail, bricks] = layers(state)
  const cells = paint([bricks, COLORS.goal], [trail, COLORS.ground], [paddle, COLORS.body], [ball, COLORS.accent])
  const cellOfPixel = tf.range(0, SIZE * PIXELS_PER_CELL, 1, 'int32').floorDiv(tf.scalar(PIXELS_PER_CELL, 'int32'))
  return cells.gather(cellOfPixel, 1).gather(cellOfPixel, 2)
}

/**
 * Breakout on a 10 by 10 grid, after MinAtar (Young and Tian, 2019). The channels are paddle, ball, trail and bricks;
 * the paddle moves left (0), stays (1) or moves right (2). A brick pays 1, and a cleared wall is rebuilt. An episode
 * ends when the ball is missed, and is truncated after 1,000 steps.
 */
export const breakout = pipe(
  environment({
    spec: { id: 'MiniBreakout-v0', observation: byteBox([SIZE, SIZE, 4], 0, 1), action: discrete(3) },
    reset: (key, n) => {
      const [column, side] = tf.unstack(random.uniform(key, [2, n]))
      const velocity = { x: side.sub(0.5).sign(), y: tf.ones([n]) }
      const ball = {
        x: column
          .mul(SIZE - 2)
          .floor()
          .add(1),
        y: tf.fill([n], BOTTOM_BRICKS + 1, 'float32'),
      }
      const trail = { x: ball.x.sub(velocity.x), y: ball.y.sub(velocity.y) }
      const state: State = { ball, trail, velocity, paddle: tf.fill([n], SIZE / 2 - 1, 'float32'), bricks: fullWall(n) }
      return { state, obs: observe(state) }
    },
    step: (_key, before, action) => {
      const step = advance(before, action.toFloat().sub(1))
      return { ...step, obs: observe(step.state), truncated: tf.zeros(action.shape, 'bool') }
    },
    render,
  }),
  timeLimit(1000),
)
