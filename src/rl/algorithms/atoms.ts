// For critics that give probabilities to a fixed set of returns.
import { InputError } from '../core/input-error'
import { setting, type ValuesOf } from '../core/setting'
import { support, type Support } from '../returns/support'

export const atomSettings = {
  atoms: setting.integer(2, 1024)(51, 'The evenly spaced returns that get a probability.'),
  minValue: setting.number(-100, 'The lowest of them, in units of scaled reward.'),
  maxValue: setting.number(100, 'The highest of them. Returns beyond the two ends count as those.'),
}

export const supportOf = ({ atoms, minValue, maxValue }: ValuesOf<typeof atomSettings>): Support => {
  if (minValue >= maxValue) throw new InputError(`minValue (${minValue}) must be below maxValue (${maxValue}).`)
  return support({ min: minValue, max: maxValue, size: atoms })
}
