import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import { random } from '../../ttensor'
import { along, canvas, COLORS, paint } from '../draw'
import { environment } from '../env'
import { box, discrete } from '../spaces'
import { timeLimit } from '../wrappers/episodes'

const GRAVITY = 9.8
const POLE_MASS = 0.1
const TOTAL_MASS = 1 + POLE_MASS
const HALF_POLE = 0.5
const PUSH = 10
const DT = 0.02
const MAX_POSITION = 2.4
const MAX_ANGLE = (12 * Math.PI) / 180

/** Each field is `[B]`. The angle is 0 when the pole is upright; `spin` is its rate of change. */
type State = Readonly<Record<'position' | 'velocity' | 'angle' | 'spin', Tensor>>

const observe = ({ position, velocity, angle, spin }: State): Tensor => tf.stack([position, velocity, angle, spin], 1)

/** One explicit Euler step of the equations of Barto, Sutton and Anderson (1983), without friction. */
const advance = ({ position, velocity, angle, spin }: State, force: Tensor): State => {
  const [sin, cos] = [angle.sin(), angle.cos()]
  const centrifugal = tf.mul(POLE_MASS * HALF_POLE, spin.square().mul(sin))
  const thrust = force.add(centrifugal).div(TOTAL_MASS)
  const inertia = tf.sub(4 / 3, cos.square().mul(POLE_MASS / TOTAL_MASS)).mul(HALF_POLE)
  const spinRate = sin.mul(GRAVITY).sub(cos.mul(thrust)).div(inertia)
  const acceleration = thrust.sub(tf.mul((POLE_MASS * HALF_POLE) / TOTAL_MASS, spinRate.mul(cos)))
  return {
    position: position.add(velocity.mul(DT)),
    velocity: velocity.add(acceleration.mul(DT)),
    angle: angle.add(spin.mul(DT)),
    spin: spin.add(spinRate.mul(DT)),
  }
}

const high = [2 * MAX_POSITION, Infinity, 2 * MAX_ANGLE, Infinity]
const low = high.map((limit) => -limit)

const render = ({ position, angle }: State): Tensor => {
  const { disc, line, rectangle } = canvas({ width: 240, height: 96, left: -2.8, right: 2.8, bottom: -0.6 })
  const hinge = [position, 0.1] as const
  return paint(
    [line([-MAX_POSITION, -0.15], [MAX_POSITION, -0.15], 0.025), COLORS.ground],
    [rectangle([position, 0], 0.3, 0.14), COLORS.body],
    [line(hinge, along(hinge, angle, 2 * HALF_POLE), 0.05), COLORS.accent],
    [disc(hinge, 0.04), COLORS.ink],
  )
}

/**
 * Gymnasium's CartPole-v1: push a cart left (0) or right (1) to keep a pole upright. Each step pays 1, until the pole
 * leans past 12 degrees, the cart leaves the track, or 500 steps have passed.
 */
export const cartPole = pipe(
  environment({
    spec: { id: 'CartPole-v1', observation: box([4], low, high), action: discrete(2) },
    reset: (key, n) => {
      const [position, velocity, angle, spin] = tf.unstack(random.uniform(key, [4, n], -0.05, 0.05))
      const state: State = { position, velocity, angle, spin }
      return { state, obs: observe(state) }
    },
    step: (_key, before, action) => {
      const state = advance(before, tf.mul(action.toFloat().mul(2).sub(1), PUSH))
      return {
        state,
        obs: observe(state),
        reward: tf.ones(action.shape),
        terminated: state.position.abs().greater(MAX_POSITION).logicalOr(state.angle.abs().greater(MAX_ANGLE)),
        truncated: tf.zeros(action.shape, 'bool'),
      }
    },
    render,
  }),
  timeLimit(500),
)
