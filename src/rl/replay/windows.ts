// Steps around sampled ones. A window keeps to one environment and one episode, and stops at the newest step and at a
// deleted or overwritten one. So every item can be sampled, from the moment when it is added.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../../envs'
import { ended } from '../../envs/env'
import { requireShape, requireSizes } from '../../nn/checks'
import { recordOf } from '../../tree/arguments'
import { where } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { int, upTo } from '../../ttensor/integers'
import { tidy } from '../../ttensor/leafwise'
import { following, preceding } from '../returns/backup'
import { nStepReward, type Discounted, type NStepOptions } from '../returns/n-step'
import { NO_ID } from './ring'
import type { FoundItems, ReplayBuffer, ReplayState } from './types'

export interface SequenceOptions {
  /** The steps from the sampled one on. */
  readonly length: number
  /** The steps before it, which warm up a recurrent state (Kapturowski et al., 2019); 0 by default. */
  readonly burnIn?: number
}

/** bool: no flag is set from the start of the first axis up to here, or with `backwards` from its end. */
const unbroken = (breaks: Tensor, backwards: boolean): Tensor =>
  breaks.toInt().cumsum(0, false, backwards).equal(int(0))

/** The time-major `[burnIn + length, B, ...]` sequences around `[B]` ids. The sampled steps are row `burnIn`. */
export const sequencesAt = <Item extends Omit<Outcome, 'reward'>>(
  buffer: ReplayBuffer<Item>,
  state: ReplayState<Item>,
  ids: Tensor,
  options: SequenceOptions,
): FoundItems<Item> => {
  recordOf('sequencesAt', { buffer }, 'get', 'idsAfter')
  recordOf('sequencesAt', { state }, 'items', 'weights', 'next')
  requireTensors('sequencesAt', { ids })
  const { length, burnIn = 0 } = recordOf('sequencesAt', { options })
  requireSizes('sequencesAt', { length, 'burnIn + 1': burnIn + 1 })
  requireShape('sequencesAt', ids, [ids.size], ['ids'])
  return tidy(() => {
    const offsets = upTo(burnIn + length)
      .sub(int(burnIn))
      .expandDims(1)
    const found = buffer.get(state, buffer.idsAfter(ids, offsets))
    const [missing, end] = [found.valid.logicalNot(), ended(found.items)]
    const [before, after] = [offsets.less(int(0)), offsets.greater(int(0))]
    const afterEnd = preceding(end).logicalAnd(after)
    const forwards = unbroken(missing.logicalAnd(before.logicalNot()).logicalOr(afterEnd), false)
    const backwards = unbroken(missing.logicalAnd(after.logicalNot()).logicalOr(end.logicalAnd(before)), true)
    const valid = forwards.logicalAnd(backwards)
    return { items: where(valid, found.items, 0), ids: tf.where(valid, found.ids, int(NO_ID)), valid }
  })
}

/**
 * The n-step transitions that start at `[B]` ids. `reward` is the discounted sum, and `discount` is for the value of
 * `nextObs`, which like the two flags comes from the window's last step. The other fields are those of its first.
 */
export const nStepAt = <Item extends Outcome & { readonly nextObs: unknown }>(
  buffer: ReplayBuffer<Item>,
  state: ReplayState<Item>,
  ids: Tensor,
  options: NStepOptions,
): Item & Discounted => {
  const { gamma, n } = recordOf('nStepAt', { options }, 'gamma')
  return tidy(() => {
    requireSizes('nStepAt', { n })
    const { items, valid } = sequencesAt(buffer, state, ids, { length: n })
    const truncated = items.truncated.logicalOr(following(valid).logicalNot())
    const { reward, discount, length } = nStepReward({ ...items, truncated }, { gamma })
    const first = buffer.get(state, ids).items
    const last = n === 1 ? first : buffer.get(state, buffer.idsAfter(ids, length.sub(int(1)))).items
    return { ...first, nextObs: last.nextObs, terminated: last.terminated, truncated: last.truncated, reward, discount }
  })
}
