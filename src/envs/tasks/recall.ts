import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { random } from '../../ttensor'
import { canvas, COLORS, paint, perFrame, type Figure } from '../draw'
import { environment } from '../env'
import { box, discrete } from '../spaces'

const CUES = 4
const LENGTH = 10

/** int32 `[B]`. */
type State = Readonly<Record<'cue' | 'time', Tensor>>

const asking = (time: Tensor): Tensor => time.equal(LENGTH - 1)

const observe = ({ cue, time }: State): Tensor => {
  const shown = tf.oneHot(cue, CUES).toFloat().mul(time.equal(0).toFloat().expandDims(1))
  return tf.concat([shown, asking(time).toFloat().expandDims(1)], 1)
}

/** A lamp for each cue, over a bar of the time gone by. The viewer sees a dot where the cue was; the agent does not. */
const render = ({ cue, time }: State): Tensor => {
  const { disc, line } = canvas({ width: 160, height: 64, left: -0.5, right: CUES - 0.5, bottom: -1 })
  const lamps = Array.from({ length: CUES }, (_, i) => disc([i, 0], 0.35)).reduce((all, lamp) => all.logicalOr(lamp))
  const during = (when: Tensor, [mask, color]: Figure): Figure => [mask.logicalAnd(perFrame(when)), color]
  return paint(
    [lamps, COLORS.ground],
    during(asking(time), [lamps, COLORS.body]),
    [disc([cue.toFloat(), 0], 0.08), COLORS.accent],
    during(time.equal(0), [disc([cue.toFloat(), 0], 0.35), COLORS.accent]),
    [line([0, -0.7], [time.toFloat().mul((CUES - 1) / LENGTH), -0.7], 0.05), COLORS.ink],
  )
}

/**
 * A test of memory. The first observation shows one of four cues, the next eight are blank, and the tenth raises its
 * last element to ask for the cue. Naming it then pays 1; earlier actions do nothing. The best mean return is 1, and
 * every policy without memory has 0.25.
 */
export const recall = environment({
  spec: { id: 'Recall-v0', observation: box([CUES + 1], 0, 1), action: discrete(CUES) },
  reset: (key, n) => {
    const state: State = { cue: random.integer(key, [n], 0, CUES), time: tf.zeros([n], 'int32') }
    return { state, obs: observe(state) }
  },
  step: (_key, { cue, time }, action) => {
    const state: State = { cue, time: time.add(tf.scalar(1, 'int32')) }
    const terminated = asking(time)
    const reward = terminated.logicalAnd(action.equal(cue)).toFloat()
    return { state, obs: observe(state), reward, terminated, truncated: tf.zeros(action.shape, 'bool') }
  },
  render,
})
