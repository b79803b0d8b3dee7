// How ATOC's agents talk. An initiator calls a group, and a bidirectional LSTM passes over its members' thoughts.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { bidirectional, lstm, type LstmParams } from '../../../../nn'
import { oneHot } from '../../../../nn/columns'
import { scan, stopGradient, transpose, type Key } from '../../../../ttensor'
import { InputError } from '../../../core/input-error'
import { setting } from '../../../core/setting'

export const channelSettings = {
  thoughtSize: setting.integer(2, 4096)(16, 'Size of a thought vector. It must be even.'),
  groupSize: setting.integer(2, 1024)(2, 'The agents in a group, its initiator included.'),
}

export type ChannelParams = { readonly forward: LstmParams; readonly backward: LstmParams }

/** `thoughts` is `[B, N, H]`, from -1 to 1, and the flags are bool `[B, N]`. */
export type Speakers = Readonly<Record<'thoughts' | 'initiates' | 'active', Tensor>>

export type Exchange = {
  /** `[B, N, H]`: each agent's thought as the channel left it, or zeros if it was in no group. */
  readonly heard: Tensor
  /** `[B, N, N]`: 1 where the first agent's group holds the second. */
  readonly groups: Tensor
}

export interface Channel {
  init(key: Key): ChannelParams
  apply(params: ChannelParams, speakers: Speakers): Exchange
}

/**
 * An initiator takes `groupSize - 1` active agents: first those in no group, then those in one, then other initiators,
 * and among equals those whose thoughts are nearest to its own. Groups meet one after another, so an agent that is in
 * two carries news from the first to the second. Apply it inside `jit` or `tf.tidy`.
 */
export const channel = ({ thoughtSize, groupSize }: Readonly<Record<'thoughtSize' | 'groupSize', number>>): Channel => {
  if (thoughtSize % 2) throw new InputError(`thoughtSize must be even, half for each direction, but is ${thoughtSize}.`)
  const talk = bidirectional(lstm({ inputs: thoughtSize, outputs: thoughtSize / 2 }))
  return {
    init: talk.init,
    apply: (params, { thoughts, initiates, active }) => {
      const count = thoughts.shape[1]!
      const [present, calls] = [active.toFloat(), initiates.logicalAnd(active).toFloat()]
      const fixed = stopGradient(thoughts)
      // Below 1, so that it only breaks ties.
      const distances = fixed.expandDims(1).sub(fixed.expandDims(2)).square().mean(3).div(5)
      const turns = { self: oneHot(tf.range(0, count), count), ...transpose({ distance: distances, call: calls }) }

      type Carry = Readonly<Record<'told' | 'grouped', Tensor>>
      const meet = ({ told, grouped }: Carry, { self, distance, call }: typeof turns): [Carry, Tensor] => {
        const reluctance = stopGradient(grouped).maximum(calls.mul(2)).add(tf.sub(1, present).mul(4)).add(distance)
        // `[B, groupSize, N]`: the initiator has the first seat. A seat that nobody takes is a row of zeros.
        const seats = oneHot(tf.topk(self.mul(8).sub(reluctance), Math.min(groupSize, count)).indices, count)
          .mul(present.mul(call.expandDims(1)).expandDims(1))
          .expandDims(3)
        const spoken = transpose(talk.apply(params, transpose(seats.mul(told.expandDims(1)).sum(2))))
        const members = seats.sum(1)
        const next = told.mul(tf.sub(1, members)).add(seats.mul(spoken.expandDims(2)).sum(1))
        return [{ told: next, grouped: grouped.maximum(members.squeeze([2])) }, members.squeeze([2])]
      }

      const [{ told, grouped }, groups] = scan(meet, { told: thoughts, grouped: tf.zerosLike(calls) }, turns)
      return { heard: told.mul(grouped.expandDims(2)), groups: transpose(groups) }
    },
  }
}

/**
 * The loss of the attention unit, which is a classifier of the initiators. Its label is the mean `gain` that a group's
 * members had from talking, scaled so that the least of the batch's groups is 0 and the most 1.
 * If all gained alike, it is whether they gained. `logits` and `gain` are `[B, N]`.
 */
export const initiatorLoss = (
  { logits, initiates, groups }: Readonly<Record<'logits' | 'initiates' | 'groups', Tensor>>,
  gain: Tensor,
): Tensor => {
  const gained = stopGradient(groups.mul(gain.expandDims(1)).sum(2).div(groups.sum(2).maximum(1)))
  const [least, most] = [tf.where(initiates, gained, 1e30).min(), tf.where(initiates, gained, -1e30).max()]
  const label = tf.where(
    most.greater(least).logicalAnd(initiates),
    gained.sub(least).div(most.sub(least)),
    gained.greater(0).toFloat(),
  )
  const crossEntropy = tf.softplus(logits).sub(logits.mul(label))
  return tf.where(initiates, crossEntropy, 0).sum().div(initiates.toFloat().sum().maximum(1))
}
