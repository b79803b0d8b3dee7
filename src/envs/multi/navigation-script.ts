// A scripted controller for cooperative navigation, as a yardstick for what is learned.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { columns, oneHot } from '../../nn/columns'
import { hasMembers, requirement } from '../../tree/arguments'
import { tidy } from '../../ttensor/leafwise'
import type { Space } from '../spaces'
import { accelerated, byName, inOrder, lengthOf, PUSHES, type Navigation, type Navigators } from './navigation'

/** Every way to give each agent a landmark of its own. */
const ASSIGNMENTS = [
  [0, 1, 2],
  [0, 2, 1],
  [1, 0, 2],
  [1, 2, 0],
  [2, 0, 1],
  [2, 1, 0],
]

/** The seconds for which an agent projects its velocity, which damps its approach. Returns are best near this. */
const FORESIGHT = 0.12

/** `[B, 3, 2]`: from each agent to its landmark, in the assignment with the least total distance. */
const toTargets = (toLandmarks: Tensor): Tensor => {
  const pairings = oneHot(tf.tensor2d(ASSIGNMENTS), 3).reshape([ASSIGNMENTS.length, 9])
  const best = lengthOf(toLandmarks).reshape([-1, 9]).matMul(pairings, false, true).argMin(1)
  return toLandmarks.mul(tf.gather(pairings, best).reshape([-1, 3, 3, 1])).sum(2)
}

/**
 * The controller of either kind of navigation. Agents take the landmarks of the shortest assignment, and each pushes
 * so that its velocity will carry it as near to its own as it can.
 */
export const navigationController = <A extends Space>(env: Pick<Navigation<A>, 'spec'>) => {
  requirement('a navigation environment', hasMembers('spec'))('navigationController', { env })
  const { spec } = env
  return (obs: { readonly agents: Navigators<Tensor> }): Navigators<Tensor> =>
    tidy(() => {
      const views = tf.stack(inOrder(obs.agents), 1)
      const [velocity, toTarget] = [columns(views, 0, 2), toTargets(columns(views, 4, 6).reshape([-1, 3, 3, 2]))]
      const isDiscrete = spec.action.agent0.kind === 'discrete'
      const wanted = toTarget.div(FORESIGHT)
      const [coasting, perForce] = [accelerated(velocity, tf.scalar(0)), accelerated(tf.scalar(0), tf.scalar(1))]
      const force = wanted.sub(coasting).div(perForce)
      const action = isDiscrete ? lengthOf(force.expandDims(2).sub(PUSHES)).argMin(2) : force.clipByValue(-1, 1)
      return byName(tf.unstack(action, 1))
    })
}
