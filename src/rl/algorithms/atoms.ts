// For critics that give probabilities to a fixed set of returns.
import type { Tensor } from '@tensorflow/tfjs'
import { stopGradient } from '../../ttensor'
import { InputError } from '../core/input-error'
import { inRewardUnits, setting, type ValuesOf } from '../core/setting'
import { tdTarget } from '../losses/td'
import type { Discounted } from '../returns/n-step'
import { support, type Support } from '../returns/support'

export const atomSettings = {
  atoms: setting.integer(2, 1024)(51, 'Number of atoms in the support of the return distribution.'),
  minValue: inRewardUnits(setting.number(-100, 'V_min: the lowest atom, in units of scaled reward.')),
  maxValue: inRewardUnits(setting.number(100, 'V_max: the highest atom. Returns are clipped to the support.')),
}

export const supportOf = ({ atoms, minValue, maxValue }: ValuesOf<typeof atomSettings>): Support => {
  if (minValue >= maxValue) throw new InputError(`minValue (${minValue}) must be below maxValue (${maxValue}).`)
  return support({ min: minValue, max: maxValue, size: atoms })
}

/** The share of a batch of target distributions of which the support cuts off most. `nextProbs` is `[B, atoms]`. */
export const clippedShare = (
  config: ValuesOf<typeof atomSettings>,
  { nextProbs, ...backup }: Discounted & { readonly nextProbs: Tensor },
): Tensor => {
  const { minValue, maxValue } = config
  const moved = tdTarget(backup, supportOf(config).atoms().broadcastTo(nextProbs.shape))
  // The margin is for rounding, where the largest return is just the last atom.
  const isOutside = moved
    .sub((minValue + maxValue) / 2)
    .abs()
    .greater(0.5001 * (maxValue - minValue))
  return stopGradient(nextProbs).mul(isOutside.toFloat()).sum(-1).greater(0.5).toFloat().mean()
}
