import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { entries, treelize } from '../../tree'
import { formatPath } from '../../tree/path'
import { zerosLike, type TensorTree } from '../../ttensor'
import { requireTensors, requireTrees } from '../../ttensor/arguments'
import { pairing } from '../../ttensor/leafwise'
import { madeBy, requireNonNegative, requireShape } from '../checks'
import { guarded } from '../layer'
import { constantSchedule, type Schedule } from '../schedules'

/** A tree of tensors. `step` is an int32 scalar that counts the calls of `update`. */
export type OptimizerState = { readonly step: Tensor; readonly [slot: string]: TensorTree }

/** Two pure functions over any tree of parameters. `update` steps against the gradient. */
export interface Optimizer {
  readonly init: <Params>(params: Params) => OptimizerState
  readonly update: <Params>(
    params: Params,
    grads: Params,
    state: OptimizerState,
  ) => { readonly params: Params; readonly state: OptimizerState }
}

export const updateParameters = { params: requireTrees, grads: requireTrees, state: madeBy('init', 'step') }

/** `fn` on the leaves of trees that have the same keys. No leaf stands for a subtree. */
export const zipAlike = <Tree>(fn: (...leaves: Tensor[]) => Tensor, first: Tree, ...rest: unknown[]): Tree =>
  treelize(fn, { inherit: false })(first as TensorTree, ...(rest as TensorTree[])) as Tree

/** `decay * average + (1 - decay) * x`. */
export const movingAverage = (average: Tensor, x: Tensor, decay: number): Tensor =>
  average.mul(decay).add(x.mul(1 - decay))

export const nextStep = (step: Tensor): Tensor => step.add(tf.scalar(1, 'int32'))

/** Each leaf of `other` has the shape of that leaf of `params`. */
export const requireShapesOf = (place: string, params: unknown, other: unknown): void => {
  const pairs = pairing(place, () =>
    treelize((a: Tensor, b: Tensor) => [a, b], { inherit: false })(params as TensorTree, other as TensorTree),
  )
  for (const [path, pair] of entries(pairs as unknown)) {
    const [param, leaf] = pair as Tensor[]
    requireTensors(place, { [`the parameter at ${formatPath(path)}`]: param })
    requireShape(place, leaf, param.shape, path)
  }
}

/** The trees, shaped as the parameters, that a rule carries from step to step. */
type Slots = { readonly [slot: string]: TensorTree }

interface Step {
  readonly params: TensorTree
  readonly grads: TensorTree
  readonly slots: Slots
  /** The learning rate of this step. */
  readonly rate: Tensor
  /** The number of this step, from 1. */
  readonly count: Tensor
}

/** An optimiser from its update rule. Every slot starts at zero. */
export const fromRule = (
  name: string,
  learningRate: number | Schedule,
  slotNames: readonly string[],
  rule: (step: Step) => Slots & { readonly params: TensorTree },
): Optimizer => {
  if (typeof learningRate !== 'function') requireNonNegative(name, { learningRate })
  const schedule = typeof learningRate === 'function' ? learningRate : constantSchedule(learningRate)
  return {
    init: (params) =>
      Object.freeze({
        ...Object.fromEntries(slotNames.map((slot) => [slot, zerosLike(params as TensorTree)])),
        step: tf.scalar(0, 'int32'),
      }),
    update: guarded(
      name,
      updateParameters,
      <Params>(params: Params, grads: Params, { step, ...slots }: OptimizerState) => {
        requireShapesOf(`${name} gradient`, params, grads)
        const count = nextStep(step)
        const trees = { params: params as TensorTree, grads: grads as TensorTree }
        const { params: updated, ...carried } = rule({ ...trees, slots, rate: schedule(step), count })
        return Object.freeze({ params: updated as Params, state: Object.freeze({ ...carried, step: count }) })
      },
    ),
  }
}
