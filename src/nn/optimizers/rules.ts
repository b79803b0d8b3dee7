import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import type { TensorTree } from '../../ttensor'
import { requireFractions, requireNonNegative } from '../checks'
import type { Schedule } from '../schedules'
import { fromRule, movingAverage, type Optimizer, zipAlike } from './optimizer'

interface CommonOptions {
  readonly learningRate: number | Schedule
  /** An L2 penalty: `weightDecay * param` is added to the gradient. `adamW` shrinks the parameter instead. */
  readonly weightDecay?: number
}

const withPenalty = (grads: TensorTree, params: TensorTree, weightDecay: number): TensorTree =>
  weightDecay === 0 ? grads : zipAlike((grad, param) => grad.add(param.mul(weightDecay)), grads, params)

const descend = (params: TensorTree, direction: TensorTree, rate: Tensor): TensorTree =>
  zipAlike((param, change) => param.sub(change.mul(rate)), params, direction)

/** `momentum * velocity + push`. */
const coast = (velocity: TensorTree, push: TensorTree, momentum: number): TensorTree =>
  zipAlike((v, x) => v.mul(momentum).add(x), velocity, push)

const meanSquare = (squares: TensorTree, grads: TensorTree, decay: number): TensorTree =>
  zipAlike((square, grad) => movingAverage(square, grad.square(), decay), squares, grads)

export interface SgdOptions extends CommonOptions {
  readonly momentum?: number
  /** Steps along `grad + momentum * velocity`, and not along the velocity. */
  readonly nesterov?: boolean
}

/** Gradient descent: `velocity = momentum * velocity + grad`, then `param -= rate * velocity`. */
export const sgd = (options: SgdOptions): Optimizer => {
  requireRecords('sgd', { options })
  const { learningRate, momentum = 0, nesterov = false, weightDecay = 0 } = options
  requireFractions('sgd', { momentum })
  requireNonNegative('sgd', { weightDecay })
  return fromRule('sgd', learningRate, momentum ? ['velocity'] : [], ({ params, grads, slots, rate }) => {
    const push = withPenalty(grads, params, weightDecay)
    const velocity = momentum ? coast(slots.velocity, push, momentum) : undefined
    const direction = velocity && nesterov ? coast(velocity, push, momentum) : (velocity ?? push)
    return { params: descend(params, direction, rate), ...(velocity && { velocity }) }
  })
}

export interface AdamOptions extends CommonOptions {
  /** The decay of the mean gradient; 0.9 by default. */
  readonly beta1?: number
  /** The decay of the mean squared gradient; 0.999 by default. */
  readonly beta2?: number
  /** Added after the square root; 1e-8 by default. */
  readonly epsilon?: number
}

/** `1 - decay^count`, without the cancellation of a float32 subtraction. */
const biasCorrection = (decay: number, count: Tensor): Tensor => count.toFloat().mul(Math.log(decay)).expm1().neg()

const adamFamily = (name: 'adam' | 'adamW', options: AdamOptions): Optimizer => {
  requireRecords(name, { options })
  const { learningRate, beta1 = 0.9, beta2 = 0.999, epsilon = 1e-8 } = options
  const { weightDecay = name === 'adamW' ? 0.01 : 0 } = options
  requireFractions(name, { beta1, beta2 })
  requireNonNegative(name, { epsilon, weightDecay })
  return fromRule(name, learningRate, ['mean', 'square'], ({ params, grads, slots, rate, count }) => {
    const push = name === 'adam' ? withPenalty(grads, params, weightDecay) : grads
    const mean = zipAlike((average, grad) => movingAverage(average, grad, beta1), slots.mean, push)
    const square = meanSquare(slots.square, push, beta2)
    // Both corrections are folded into two scalars, so that no leaf is multiplied by either.
    const root = biasCorrection(beta2, count).sqrt()
    const floor = root.mul(epsilon)
    const direction = zipAlike((m, v) => m.div(v.sqrt().add(floor)), mean, square)
    const start = name === 'adamW' ? descend(params, params, rate.mul(weightDecay)) : params
    return { params: descend(start, direction, rate.mul(root).div(biasCorrection(beta1, count))), mean, square }
  })
}

/** Adam (Kingma and Ba, 2015): `param -= rate * mean / (sqrt(square) + epsilon)`, both moments bias-corrected. */
export const adam = (options: AdamOptions): Optimizer => adamFamily('adam', options)

/** Adam after `param *= 1 - rate * weightDecay` (Loshchilov and Hutter, 2019). The decay is 0.01 by default. */
export const adamW = (options: AdamOptions): Optimizer => adamFamily('adamW', options)

export interface RmspropOptions extends CommonOptions {
  /** The decay of the mean squared gradient; 0.99 by default. */
  readonly decay?: number
  /** Added after the square root; 1e-8 by default. */
  readonly epsilon?: number
  readonly momentum?: number
}

/** RMSprop: gradient descent, with or without momentum, on `grad / (sqrt(square) + epsilon)`. */
export const rmsprop = (options: RmspropOptions): Optimizer => {
  requireRecords('rmsprop', { options })
  const { learningRate, decay = 0.99, epsilon = 1e-8, momentum = 0, weightDecay = 0 } = options
  requireFractions('rmsprop', { decay, momentum })
  requireNonNegative('rmsprop', { epsilon, weightDecay })
  const slotNames = momentum ? ['square', 'velocity'] : ['square']
  return fromRule('rmsprop', learningRate, slotNames, ({ params, grads, slots, rate }) => {
    const push = withPenalty(grads, params, weightDecay)
    const square = meanSquare(slots.square, push, decay)
    const scaled = zipAlike((grad, v) => grad.div(v.sqrt().add(epsilon)), push, square)
    const velocity = momentum ? coast(slots.velocity, scaled, momentum) : undefined
    return { params: descend(params, velocity ?? scaled, rate), square, ...(velocity && { velocity }) }
  })
}
