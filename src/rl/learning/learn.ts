import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { adam, linearSchedule, withClipping, type Optimizer, type OptimizerState } from '../../nn'
import { requireOptimizers } from '../../nn/checks'
import { leaves, map } from '../../tree'
import { recordOf } from '../../tree/arguments'
import { gather, random, scan, valueAndGrad, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { mapTensors } from '../../ttensor/skeleton'
import type { Metrics } from '../core/agent'
import { InputError } from '../core/input-error'

/** One step of learning from a batch. */
export type Update<State, Samples> = (key: Key, state: State, batch: Samples) => readonly [State, Metrics]

/** A scalar to minimise, and metrics to report with it. */
export type Loss<Params, Samples> = (params: Params, batch: Samples, key: Key) => readonly [Tensor, Metrics]

/** Parameters, with the state of their optimiser. */
export type Learner<Params> = { readonly params: Params; readonly optimizer: OptimizerState }

export const learner = <Params>(params: Params, optimizer: Optimizer): Learner<Params> => {
  requireOptimizers('learner', { optimizer })
  return {
    params,
    optimizer: optimizer.init(params),
  }
}

type AdamConfig = { readonly learningRate: number; readonly anneal: boolean; readonly maxGradNorm: number | null }

/** Adam for a run of `updates` steps, annealed and clipped as the config says. */
export const annealedAdam = (
  { learningRate, anneal, maxGradNorm }: AdamConfig,
  updates: number,
  epsilon?: number,
): Optimizer => {
  const rate = anneal ? linearSchedule({ from: learningRate, to: 0, steps: Math.max(1, updates) }) : learningRate
  const optimizer = adam({ learningRate: rate, epsilon })
  return maxGradNorm === null ? optimizer : withClipping(optimizer, maxGradNorm)
}

/**
 * The update that takes one optimiser step down the gradient of `loss`. It adds `loss` to the metrics, and keeps any
 * other fields of the state.
 */
export const gradientStep =
  <Params, Samples, State extends Learner<Params> = Learner<Params>>(
    loss: Loss<Params, Samples>,
    optimizer: Optimizer,
  ): Update<State, Samples> =>
  (key, before, batch) =>
    tidy(() => {
      const { params: old, optimizer: slots, ...others } = before
      const { value, aux, grads } = valueAndGrad((params: Params) => loss(params, batch, key))(old)
      const { params, state } = optimizer.update(old, grads, slots)
      return [{ ...mapTensors(others, tf.clone), params, optimizer: state } as State, { ...aux, loss: value }]
    })

/** The result of a `scan` of updates, with the mean of each metric. */
export const averaged = <State>([state, history]: readonly [State, Metrics]): [State, Metrics] => [
  state,
  map(history, (series) => series.mean()),
]

export interface EpochOptions {
  /** Passes over the samples. */
  readonly epochs: number
  /** Updates in each pass. */
  readonly minibatches: number
}

/**
 * Runs `update` over `[N, ...]` samples, shuffled anew for each epoch, and averages its metrics.
 * If `minibatches` does not divide `N`, each epoch leaves out a few samples at random.
 */
export const minibatchEpochs = <State, Samples>(
  key: Key,
  state: State,
  update: Update<State, Samples>,
  options: EpochOptions,
) => {
  const { epochs, minibatches } = recordOf('minibatchEpochs', { options })
  return (samples: Samples): [State, Metrics] => {
    const [count] = leaves(samples as TensorTree)[0].shape
    const size = Math.floor(count / minibatches)
    if (size === 0) throw new InputError(`minibatches is ${minibatches}, but there are only ${count} samples to share.`)

    const minibatch = (before: State, batch: { key: Key; rows: Tensor }): readonly [State, Metrics] =>
      update(batch.key, before, gather(samples, batch.rows))

    const epoch = (before: State, epochKey: Key): [State, Metrics] => {
      const [shuffleKey, updateKey] = random.split(epochKey)
      const rows = random
        .permutation(shuffleKey, count)
        .slice(0, minibatches * size)
        .reshape([minibatches, size])
      return scan(minibatch, before, { key: random.keys(updateKey, minibatches), rows })
    }

    return tidy(() => averaged(scan(epoch, state, random.keys(key, epochs))))
  }
}
