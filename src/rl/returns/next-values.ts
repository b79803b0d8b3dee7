import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { recordOf, requireFunctions } from '../../tree/arguments'
import { cond, gather, scatter } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { flattenTime } from '../core/time'
import { following } from './backup'

/** The share of a rollout that is set aside for its truncated steps. */
const TRUNCATED_SHARE = 1 / 64

/**
 * The values of `nextObs`, where they count. Within an episode that is the next step's value, so the critic is asked
 * only about the last and the truncated steps; about all, if there are more of those than expected.
 */
export const nextValues = <Obs>(
  critic: (obs: Obs) => Tensor,
  steps: { readonly nextObs: Obs; readonly truncated: Tensor },
  value: Tensor,
): Tensor => {
  requireFunctions('nextValues', { critic })
  requireTensors('nextValues', { value })
  const { nextObs, truncated } = recordOf('nextValues', { steps }, 'nextObs', 'truncated')
  const [length, envs] = value.shape
  const isLast = tf
    .range(0, length)
    .equal(length - 1)
    .expandDims(1)
  const isUnknown = truncated.logicalOr(isLast).flatten().toFloat()
  const room = Math.min(value.size, envs + Math.ceil(value.size * TRUNCATED_SHARE))
  const few = (): Tensor => {
    const rows = tf.topk(isUnknown, room).indices
    return scatter(following(value).flatten() as Tensor, rows, critic(gather(flattenTime(nextObs), rows)))
  }
  const asked = cond(isUnknown.sum().lessEqual(room), few, () => critic(flattenTime(nextObs))).reshape(value.shape)
  // The critic may have been asked about other steps too. COMA's knows less there than `value`, which saw the actions.
  return tf.where(truncated.logicalOr(isLast), asked, following(value))
}
