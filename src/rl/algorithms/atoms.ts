// For critics that give probabilities to a fixed set of returns.
import { InputError } from '../core/input-error'
import { setting, type ValuesOf } from '../core/setting'
import { support, type Support } from '../returns/support'

export const atomSettings = {
  atoms: setting.integer(2, 1024)(51, 'Number of atoms in the support of the return distribution.'),
  minValue: setting.number(-100, 'V_min: the lowest atom, in units of scaled reward.'),
  maxValue: setting.number(100, 'V_max: the highest atom. Returns are clipped to the support.'),
}

export const supportOf = ({ atoms, minValue, maxValue }: ValuesOf<typeof atomSettings>): Support => {
  if (minValue >= maxValue) throw new InputError(`minValue (${minValue}) must be below maxValue (${maxValue}).`)
  return support({ min: minValue, max: maxValue, size: atoms })
}
