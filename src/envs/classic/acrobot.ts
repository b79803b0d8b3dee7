import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import { add, mul, random } from '../../ttensor'
import { along, canvas, COLORS, paint } from '../draw'
import { environment } from '../env'
import { box, discrete } from '../spaces'
import { timeLimit } from '../wrappers/episodes'
import { wrapAngle } from './angle'

const GRAVITY = 9.8
const DT = 0.2
const MAX_SHOULDER_SPIN = 4 * Math.PI
const MAX_ELBOW_SPIN = 9 * Math.PI
const GOAL_HEIGHT = 1

/** Each field is `[B]`. Both angles are 0 when the links hang down; the elbow's is measured from the upper link. */
type State = Readonly<Record<'shoulder' | 'elbow' | 'shoulderSpin' | 'elbowSpin', Tensor>>

const observe = ({ shoulder, elbow, shoulderSpin, elbowSpin }: State): Tensor =>
  tf.stack([shoulder.cos(), shoulder.sin(), elbow.cos(), elbow.sin(), shoulderSpin, elbowSpin], 1)

/**
 * The rate of change of each field, as in Sutton and Barto's book. Each link has unit mass, length and inertia, and its
 * centre of mass halfway along, so the mass matrix is `[[3.5 + cos, coupling], [coupling, 1.25]]`.
 */
const rates = ({ shoulder, elbow, shoulderSpin, elbowSpin }: State, torque: Tensor): State => {
  const [halfSin, cos] = [elbow.sin().mul(0.5), elbow.cos()]
  const [inertia, coupling] = [cos.add(3.5), cos.mul(0.5).add(1.25)]
  const lowerWeight = shoulder
    .add(elbow)
    .sin()
    .mul(0.5 * GRAVITY)
  const coriolis = halfSin.mul(elbowSpin).mul(elbowSpin.add(shoulderSpin.mul(2)))
  const shoulderLoad = shoulder
    .sin()
    .mul(1.5 * GRAVITY)
    .add(lowerWeight)
    .sub(coriolis)
  const elbowLoad = halfSin.mul(shoulderSpin.square()).add(lowerWeight)
  const share = coupling.div(inertia)
  const elbowRate = torque
    .add(share.mul(shoulderLoad))
    .sub(elbowLoad)
    .div(tf.sub(1.25, share.mul(coupling)))
  const shoulderRate = coupling.mul(elbowRate).add(shoulderLoad).div(inertia).neg()
  return { shoulder: shoulderSpin, elbow: elbowSpin, shoulderSpin: shoulderRate, elbowSpin: elbowRate }
}

/** One step of the classical Runge-Kutta method. */
const advance = (state: State, torque: Tensor): State => {
  const after = (rate: State, time: number): State => add(state, mul(rate, time))
  const k1 = rates(state, torque)
  const k2 = rates(after(k1, DT / 2), torque)
  const k3 = rates(after(k2, DT / 2), torque)
  const k4 = rates(after(k3, DT), torque)
  const next = after(add(add(k1, k4), mul(add(k2, k3), 2)), DT / 6)
  return {
    shoulder: wrapAngle(next.shoulder),
    elbow: wrapAngle(next.elbow),
    shoulderSpin: next.shoulderSpin.clipByValue(-MAX_SHOULDER_SPIN, MAX_SHOULDER_SPIN),
    elbowSpin: next.elbowSpin.clipByValue(-MAX_ELBOW_SPIN, MAX_ELBOW_SPIN),
  }
}

const render = ({ shoulder, elbow }: State): Tensor => {
  const { disc, line } = canvas({ width: 144, height: 144, left: -2.2, right: 2.2, bottom: -2.2 })
  const joint = along([0, 0], shoulder.neg(), -1)
  return paint(
    [line([-2.2, GOAL_HEIGHT], [2.2, GOAL_HEIGHT], 0.025), COLORS.goal],
    [line([0, 0], joint, 0.1), COLORS.body],
    [line(joint, along(joint, shoulder.add(elbow).neg(), -1), 0.1), COLORS.accent],
    [disc([0, 0], 0.06).logicalOr(disc(joint, 0.06)), COLORS.ink],
  )
}

const high = [1, 1, 1, 1, MAX_SHOULDER_SPIN, MAX_ELBOW_SPIN]
const low = high.map((limit) => -limit)

/**
 * Gymnasium's Acrobot-v1: swing the tip of two hanging links above a line, with a torque of -1 (0), 0 (1) or 1 (2) at
 * the elbow. Each step costs 1, but for the one that succeeds. An episode is truncated after 500 steps.
 */
export const acrobot = pipe(
  environment({
    spec: { id: 'Acrobot-v1', observation: box([6], low, high), action: discrete(3) },
    reset: (key, n) => {
      const [shoulder, elbow, shoulderSpin, elbowSpin] = tf.unstack(random.uniform(key, [4, n], -0.1, 0.1))
      const state: State = { shoulder, elbow, shoulderSpin, elbowSpin }
      return { state, obs: observe(state) }
    },
    step: (_key, before, action) => {
      const state = advance(before, action.toFloat().sub(1))
      const height = state.shoulder.cos().add(state.shoulder.add(state.elbow).cos()).neg()
      const terminated = height.greater(GOAL_HEIGHT)
      const truncated = tf.zeros(action.shape, 'bool')
      return { state, obs: observe(state), reward: terminated.toFloat().sub(1), terminated, truncated }
    },
    render,
  }),
  timeLimit(500),
)
