import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import { random, type Key } from '../../ttensor'
import { canvas, COLORS, paint } from '../draw'
import { environment, type Outcome, type Situation } from '../env'
import { box, discrete, type Box } from '../spaces'
import { timeLimit } from '../wrappers/episodes'

const GRAVITY = 0.0025
const MAX_SPEED = 0.07
const [LEFT_WALL, RIGHT_WALL] = [-1.2, 0.6]
const [GOAL, CONTINUOUS_GOAL] = [0.5, 0.45]

/** Each field is `[B]`. */
type State = Readonly<Record<'position' | 'velocity', Tensor>>

const observation = box([2], [LEFT_WALL, -MAX_SPEED], [RIGHT_WALL, MAX_SPEED])

const situation = (state: State): Situation<Box, State> => ({
  state,
  obs: tf.stack([state.position, state.velocity], 1),
})

const reset = (key: Key, n: number): Situation<Box, State> =>
  situation({ position: random.uniform(key, [n], -0.6, -0.4), velocity: tf.zeros([n]) })

/** One step on the hill `sin(3 position)` (Moore, 1990). The left wall stops the car dead. */
const drive = (before: State, push: Tensor, goal: number): Situation<Box, State> & Omit<Outcome, 'reward'> => {
  const pull = before.position.mul(3).cos().mul(GRAVITY)
  const speed = before.velocity.add(push.sub(pull)).clipByValue(-MAX_SPEED, MAX_SPEED)
  const position = before.position.add(speed).clipByValue(LEFT_WALL, RIGHT_WALL)
  const velocity = tf.where(position.lessEqual(LEFT_WALL), speed.relu(), speed)
  const terminated = position.greaterEqual(goal).logicalAnd(velocity.greaterEqual(0))
  return { ...situation({ position, velocity }), terminated, truncated: tf.zeros(push.shape, 'bool') }
}

const altitude = (position: Tensor | number): Tensor => tf.mul(position, 3).sin().mul(0.35)

const picture =
  (goal: number) =>
  ({ position }: State): Tensor => {
    const { x, y, disc, line, rectangle } = canvas({ width: 192, height: 112, left: -1.3, right: 0.7, bottom: -0.48 })
    const flag = altitude(goal).add(0.2)
    return paint(
      [line([goal, altitude(goal)], [goal, flag], 0.008), COLORS.ink],
      [rectangle([goal + 0.05, flag.sub(0.03)], 0.045, 0.035), COLORS.goal],
      [y.less(altitude(x)), COLORS.ground],
      [disc([position, altitude(position).add(0.06)], 0.055), COLORS.body],
    )
  }

/**
 * Gymnasium's MountainCar-v0: rock a weak car out of a valley by pushing left (0), not at all (1) or right (2). Each
 * step costs 1, until the car reaches the flag or 200 steps have passed.
 */
export const mountainCar = pipe(
  environment({
    spec: { id: 'MountainCar-v0', observation, action: discrete(3) },
    reset,
    step: (_key, before, action) => ({
      ...drive(before, action.toFloat().sub(1).mul(0.001), GOAL),
      reward: tf.fill(action.shape, -1, 'float32'),
    }),
    render: picture(GOAL),
  }),
  timeLimit(200),
)

/**
 * Gymnasium's MountainCarContinuous-v0. The flag pays 100, and each step costs `0.1 force²`, on the force as it was
 * before clipping. An episode is truncated after 999 steps.
 */
export const mountainCarContinuous = pipe(
  environment({
    spec: { id: 'MountainCarContinuous-v0', observation, action: box([1], -1, 1) },
    reset,
    step: (_key, before, action) => {
      const force = action.squeeze([1])
      const step = drive(before, force.clipByValue(-1, 1).mul(0.0015), CONTINUOUS_GOAL)
      return { ...step, reward: step.terminated.toFloat().mul(100).sub(force.square().mul(0.1)) }
    },
    render: picture(CONTINUOUS_GOAL),
  }),
  timeLimit(999),
)
