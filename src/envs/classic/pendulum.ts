import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import { random } from '../../ttensor'
import { along, canvas, COLORS, paint } from '../draw'
import { environment } from '../env'
import { box } from '../spaces'
import { timeLimit } from '../wrappers/episodes'
import { wrapAngle } from './angle'

const GRAVITY = 10
const DT = 0.05
const MAX_SPIN = 8
const MAX_TORQUE = 2

/** Each field is `[B]`. The angle is 0 when upright, and is never wrapped; `spin` is its rate of change. */
type State = Readonly<Record<'angle' | 'spin', Tensor>>

const observe = ({ angle, spin }: State): Tensor => tf.stack([angle.cos(), angle.sin(), spin], 1)

/** One semi-implicit Euler step for a uniform rod of unit mass and length, whose inertia is 1/3. */
const advance = (state: State, torque: Tensor): State => {
  const spinRate = tf.add(state.angle.sin().mul(1.5 * GRAVITY), torque.mul(3))
  const spin = state.spin.add(spinRate.mul(DT)).clipByValue(-MAX_SPIN, MAX_SPIN)
  return { angle: state.angle.add(spin.mul(DT)), spin }
}

/** `angle² + 0.1 spin² + 0.001 torque²`, with the angle taken the short way round. */
const cost = ({ angle, spin }: State, torque: Tensor): Tensor =>
  wrapAngle(angle).square().add(spin.square().mul(0.1)).add(torque.square().mul(0.001))

const render = ({ angle }: State): Tensor => {
  const { disc, line } = canvas({ width: 128, height: 128, left: -1.25, right: 1.25, bottom: -1.25 })
  return paint([line([0, 0], along([0, 0], angle.neg(), 1), 0.1), COLORS.accent], [disc([0, 0], 0.05), COLORS.ink])
}

/**
 * Gymnasium's Pendulum-v1: swing a rod upright with a torque too weak to lift it directly, and hold it there. An
 * episode never terminates, and is truncated after 200 steps.
 */
export const pendulum = pipe(
  environment({
    spec: {
      id: 'Pendulum-v1',
      observation: box([3], [-1, -1, -MAX_SPIN], [1, 1, MAX_SPIN]),
      action: box([1], -MAX_TORQUE, MAX_TORQUE),
    },
    reset: (key, n) => {
      const [halfTurns, spin] = tf.unstack(random.uniform(key, [2, n], -1, 1))
      const state: State = { angle: halfTurns.mul(Math.PI), spin }
      return { state, obs: observe(state) }
    },
    step: (_key, before, action) => {
      const torque = action.squeeze([1]).clipByValue(-MAX_TORQUE, MAX_TORQUE)
      const state = advance(before, torque)
      const never = tf.zeros(torque.shape, 'bool')
      return { state, obs: observe(state), reward: cost(before, torque).neg(), terminated: never, truncated: never }
    },
    render,
  }),
  timeLimit(200),
)
