import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireNumbers, requireRecords } from '../tree/arguments'
import { requireTensors } from '../ttensor/arguments'
import { requireNonNegative, requirePositive } from './checks'
import { guarded } from './layer'

/** A float32 value for each step, counted from 0. The step is a tensor, so that a schedule runs inside `jit`. */
export type Schedule = (step: Tensor) => Tensor

interface Ramp {
  readonly from: number
  readonly to: number
  /** The step at which the value is `to`. */
  readonly steps: number
}

const requireRamp = (place: string, options: Ramp): void => {
  requireRecords(place, { options })
  requireNumbers(place, { from: options.from, to: options.to })
}

export const constantSchedule = (value: number): Schedule => {
  requireNumbers('constantSchedule', { value })
  return guarded('constantSchedule', { step: requireTensors }, (step) => tf.fill(step.shape, value, 'float32'))
}

/** `to + (from - to) * remaining`, which ends exactly at `to`. */
const blend = ({ from, to }: Ramp, remaining: Tensor): Tensor => remaining.mul(from - to).add(to)

/** A straight line, which then stays at `to`. */
export const linearSchedule = (ramp: Ramp): Schedule => {
  requireRamp('linearSchedule', ramp)
  requirePositive('linearSchedule', { steps: ramp.steps })
  return guarded('linearSchedule', { step: requireTensors }, (step) =>
    blend(ramp, tf.sub(1, step.toFloat().div(ramp.steps)).relu()),
  )
}

/**
 * `to + (from - to) * (1 + cos(pi * step / steps)) / 2`, which rises again after `steps`, as PyTorch's does.
 * With `warmup`, that many of the steps first climb in a straight line from 0 to `from`.
 */
export const cosineSchedule = (options: Ramp & { readonly warmup?: number }): Schedule => {
  requireRamp('cosineSchedule', options)
  const { warmup = 0, ...ramp } = options
  requireNonNegative('cosineSchedule', { warmup })
  requirePositive('cosineSchedule', { steps: ramp.steps, 'steps - warmup': ramp.steps - warmup })
  return guarded('cosineSchedule', { step: requireTensors }, (step) => {
    const time = step.toFloat()
    const angle = time
      .sub(warmup)
      .relu()
      .mul(Math.PI / (ramp.steps - warmup))
    const value = blend(ramp, angle.cos().add(1).mul(0.5))
    return warmup === 0 ? value : value.mul(time.div(warmup).minimum(1))
  })
}

/** `to + (from - to) * exp(-step / steps)`: every `steps` steps, the gap to `to` shrinks by a factor of e. */
export const exponentialSchedule = (ramp: Ramp): Schedule => {
  requireRamp('exponentialSchedule', ramp)
  requirePositive('exponentialSchedule', { steps: ramp.steps })
  return guarded('exponentialSchedule', { step: requireTensors }, (step) =>
    blend(ramp, step.toFloat().div(-ramp.steps).exp()),
  )
}
