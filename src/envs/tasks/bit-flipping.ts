import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { random } from '../../ttensor'
import { canvas, COLORS, paint, perFrame, type Color, type Figure } from '../draw'
import { environment, type Env } from '../env'
import { discrete, multiBinary, type Discrete, type MultiBinary } from '../spaces'
import { timeLimit } from '../wrappers/episodes'
import { requireCount } from '../wrappers/wrap'

type Goals<Leaf> = Readonly<Record<'achievedGoal' | 'desiredGoal', Leaf>>

const BITS = 15

/** Bit flipping with another number of `bits`, and an id such as `BitFlipping20-v0`. */
export const bitFlippingWith = (options: { readonly bits?: number } = {}): Env<Goals<MultiBinary>, Discrete> => {
  requireRecords('bitFlippingWith', { options })
  const { bits = BITS } = options
  requireCount('bitFlippingWith', 'bits', bits, 2)
  const flipped = (row: Tensor, at: Tensor): Tensor => row.notEqual(tf.oneHot(at, bits).toBool())
  const flipping = environment({
    spec: {
      id: `BitFlipping${bits === BITS ? '' : bits}-v0`,
      observation: { achievedGoal: multiBinary([bits]), desiredGoal: multiBinary([bits]) },
      action: discrete(bits),
    },
    reset: (key, n) => {
      const [startKey, goalKey, spareKey] = random.split(key, 3)
      const [achievedGoal, drawn] = [startKey, goalKey].map((own) => random.bernoulli(own, [n, bits], 0.5))
      const already = drawn.equal(achievedGoal).all(1, true)
      const desiredGoal = tf.where(already, flipped(drawn, random.integer(spareKey, [n], 0, bits)), drawn)
      const state: Goals<Tensor> = { achievedGoal, desiredGoal }
      return { state, obs: state }
    },
    step: (_key, { achievedGoal, desiredGoal }, action) => {
      const state: Goals<Tensor> = { achievedGoal: flipped(achievedGoal, action), desiredGoal }
      const terminated = state.achievedGoal.equal(desiredGoal).all(1)
      return { state, obs: state, reward: terminated.toFloat(), terminated, truncated: tf.zeros(action.shape, 'bool') }
    },
    render: ({ achievedGoal, desiredGoal }) => {
      const { disc } = canvas({ width: 16 * bits, height: 32, left: -0.5, right: bits - 0.5, bottom: -0.5 })
      const lamps = (row: Tensor, y: number, color: Color): Figure[] =>
        tf.unstack(row, 1).flatMap((bit, x) => [
          [disc([x, y], 0.15), COLORS.ground],
          [disc([x, y], 0.4).logicalAnd(perFrame(bit)), color],
        ])
      return paint(...lamps(desiredGoal, 1, COLORS.goal), ...lamps(achievedGoal, 0, COLORS.accent))
    },
  })
  return timeLimit(bits)(flipping)
}

/**
 * A test of learning from sparse goals (Andrychowicz et al., 2017). `achievedGoal` is 15 random bits and `desiredGoal`
 * 15 others. An action flips one bit. Making the two equal pays 1 and terminates, and an episode is truncated after 15
 * steps. So the mean return is the success rate.
 */
export const bitFlipping = bitFlippingWith()
