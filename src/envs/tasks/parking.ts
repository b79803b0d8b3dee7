import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import { random } from '../../ttensor'
import { along, canvas, COLORS, paint } from '../draw'
import { environment } from '../env'
import { box, discrete } from '../spaces'
import { timeLimit } from '../wrappers/episodes'

const [DRIVE, TURN, PARK] = [0, 1, 2]
const MAX_DRIVE = 0.25
const MAX_TURN = Math.PI / 2
const BAY_RADIUS = 0.15

/** Each field is `[B]`. The bay is at the origin, and the heading is clockwise from the `y` axis. */
type State = Readonly<Record<'x' | 'y' | 'heading', Tensor>>

const distance = ({ x, y }: State): Tensor => x.square().add(y.square()).sqrt()

/** How far the bay lies ahead, to the right, and in a straight line. */
const observe = (state: State): Tensor => {
  const [{ x, y }, sin, cos] = [state, state.heading.sin(), state.heading.cos()]
  return tf.stack([x.mul(sin).add(y.mul(cos)).neg(), y.mul(sin).sub(x.mul(cos)), distance(state)], 1)
}

/** What an episode has earned so far, short of parking: 0 at the start, and 0.5 at the centre of the bay. */
const progress = (state: State): Tensor => tf.sub(1, distance(state)).mul(0.5)

const render = ({ x, y, heading }: State): Tensor => {
  const { disc, line } = canvas({ width: 144, height: 144, left: -1.5, right: 1.5, bottom: -1.5 })
  const nose = along([x, y], heading, 0.07)
  return paint(
    [disc([0, 0], BAY_RADIUS), COLORS.goal],
    [line(along([x, y], heading, -0.07), nose, 0.06), COLORS.body],
    [disc(nose, 0.04), COLORS.accent],
  )
}

/**
 * A task with hybrid actions. A car starts 1 away from a bay, facing anywhere. `choice` is to drive (0) by
 * `0.25 parameters[0]`, to turn right (1) by `parameters[1]` quarter turns, or to park (2), which succeeds within 0.15
 * of the bay's centre and otherwise does nothing. Only success terminates; an episode is truncated after 30 steps.
 *
 * Steps pay half of the distance that they gain, and success makes the return up to 1. A failure returns at most 0.5,
 * so a mean return of 0.9 takes at least 80% successes.
 */
export const parking = pipe(
  environment({
    spec: { id: 'Parking-v0', observation: box([3]), action: { choice: discrete(3), parameters: box([2], -1, 1) } },
    reset: (key, n) => {
      const [bearing, heading] = tf.unstack(random.uniform(key, [2, n], -Math.PI, Math.PI))
      const state: State = { x: bearing.sin(), y: bearing.cos(), heading }
      return { state, obs: observe(state) }
    },
    step: (_key, before, { choice, parameters }) => {
      const [throttle, steering] = tf.unstack(parameters.clipByValue(-1, 1), 1)
      const stride = throttle.mul(choice.equal(DRIVE).toFloat()).mul(MAX_DRIVE)
      const heading = before.heading.add(steering.mul(choice.equal(TURN).toFloat()).mul(MAX_TURN))
      const state: State = {
        x: before.x.add(stride.mul(heading.sin())),
        y: before.y.add(stride.mul(heading.cos())),
        heading,
      }
      const terminated = choice.equal(PARK).logicalAnd(distance(state).less(BAY_RADIUS))
      const reward = tf.where(terminated, tf.ones(choice.shape), progress(state)).sub(progress(before))
      return { state, obs: observe(state), reward, terminated, truncated: tf.zeros(choice.shape, 'bool') }
    },
    render,
  }),
  timeLimit(30),
)
