// The steps of Q-learning, on `[B, ...]` transitions but for the last. Each loss gives one number a transition.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { random, stopGradient, type Key, type TensorTree } from '../../../ttensor'
import { greedy } from '../../exploration/discrete'
import type { Sequences } from '../../learning/off-policy-sequences'
import { step, type RequiredKeys, type Step, type StepContext } from '../../learning/step'
import { quantileLoss } from '../../losses/distributional'
import { huber } from '../../losses/reduce'
import { atAction, tdError } from '../../losses/td'
import { following } from '../../returns/backup'
import { nStepReturns, type Discounted } from '../../returns/n-step'
import { rescaleValue, unscaleValue } from '../../returns/rescaling'
import type { QModel, QPrediction } from './model'

/** What a loss reads. `choice` is the action taken and `nextChoice` the one that is bootstrapped from, both int32. */
export type Backup<P> = Discounted & {
  readonly prediction: P
  readonly choice: Tensor
  readonly nextPrediction: P
  readonly nextChoice: Tensor
}

export type BackupFields = keyof Backup<unknown>

/** The noise of the online network at `obs`, of the target network, and of the online network at `nextObs`. */
export const noiseKeys = ({ batchKey }: StepContext): Record<'online' | 'target' | 'next', Key> => {
  const [online, target, next] = random.split(batchKey, 3)
  return { online, target, next }
}

/** `nextPrediction`: the target network at `nextObs`. */
export const targetQValues = (model: QModel): Step<'targetQValues', 'nextObs', 'nextPrediction'> =>
  step('targetQValues', ({ nextObs }: { nextObs: TensorTree }, context) => ({
    nextPrediction: model.predict(context.state.target, nextObs, noiseKeys(context).target),
  }))

/** `nextChoice`: the best legal action by the target network; in Double DQN (van Hasselt et al., 2016), by the online one. */
export const greedyNextAction = (
  model: QModel,
  { double }: { readonly double: boolean },
): Step<'greedyNextAction', 'nextObs' | 'nextPrediction', 'nextChoice'> =>
  step(
    'greedyNextAction',
    ({ nextObs, nextPrediction }: { nextObs: TensorTree; nextPrediction: QPrediction }, context) => {
      const { q } = double ? model.predict(context.state.params, nextObs, noiseKeys(context).next) : nextPrediction
      return { nextChoice: greedy(q, model.maskOf(nextObs)) }
    },
  )

/** The forward pass of a gradient step: the online network's `prediction` at `obs`, and the `choice` that was made. */
export const qValues = (model: QModel): Step<'qValues', 'obs' | 'action', 'prediction' | 'choice'> =>
  step('qValues', ({ obs, action }: { obs: TensorTree; action: TensorTree }, context) => {
    const prediction = model.predict(context.state.params, obs, noiseKeys(context).online)
    const choice = model.choiceOf(action)
    return { prediction, choice, metrics: { q: atAction(prediction.q, choice) } }
  })

/** Half the square, or the Huber loss, of the TD error `reward + discount * nextQ[nextChoice] - q[choice]`. */
export const tdLoss = (config: { readonly huber: number | null }): Step<'tdLoss', BackupFields> =>
  step('tdLoss', ({ prediction, choice, reward, discount, nextPrediction, nextChoice }: Backup<QPrediction>) => {
    const [value, nextValue] = [atAction(prediction.q, choice), atAction(nextPrediction.q, nextChoice)]
    const error = tdError({ value, reward, discount, nextValue })
    const loss = config.huber === null ? error.square().mul(0.5) : huber(error, config.huber)
    return { loss, metrics: { priority: error.abs() } }
  })

/** `quantiles`, `[B, A, N]`, lie at `fractions`, `[N]` or `[B, N]`. They are equally likely unless they have `logWidths`. */
export type Quantiles = QPrediction & {
  readonly quantiles: Tensor
  readonly fractions: Tensor
  readonly logWidths?: Tensor
}

/** Quantile regression (Dabney et al., 2018) of the action's return on `reward + discount * nextQuantiles`. */
export const quantileRegressionLoss = (config: {
  readonly kappa: number
}): Step<'quantileRegressionLoss', BackupFields> =>
  step(
    'quantileRegressionLoss',
    ({ prediction, choice, reward, discount, nextPrediction, nextChoice }: Backup<Quantiles>) => {
      const predicted = { quantiles: atAction(prediction.quantiles, choice), fractions: prediction.fractions }
      const next = {
        nextQuantiles: atAction(nextPrediction.quantiles, nextChoice),
        nextProbs: nextPrediction.logWidths?.exp(),
      }
      const loss = quantileLoss({ ...predicted, ...next, reward, discount }, config)
      return { loss, metrics: { priority: loss } }
    },
  )

type Valued = Sequences & Readonly<Record<'value' | 'nextValue', Tensor>>

/**
 * For `[T, B]` sequences: half the squared n-step TD error of each, of rescaled values if `rescale` is set. A return stops
 * at the last valid row. The priority mixes the largest error and the mean.
 */
export const sequenceTdLoss = (
  config: Readonly<Record<'nStep' | 'gamma', number>> & { readonly rescale?: boolean; readonly eta?: number },
): Step<'sequenceTdLoss', RequiredKeys<Valued>> =>
  step('sequenceTdLoss', ({ value, nextValue, reward, terminated, valid }: Valued) => {
    const { nStep: n, gamma, rescale, eta = 0 } = config
    const [compress, expand] = rescale ? [rescaleValue, unscaleValue] : [tf.clone<Tensor>, tf.clone<Tensor>]
    const rows = { reward, terminated, nextValue: expand(nextValue), truncated: following(valid).logicalNot() }
    const error = tf.where(valid, stopGradient(compress(nStepReturns(rows, { n, gamma }))).sub(value), 0)
    const count = valid.toFloat().sum(0).maximum(1)
    const [largest, mean] = [error.abs().max(0), error.abs().sum(0).div(count)]
    const priority = largest.mul(eta).add(mean.mul(1 - eta))
    const q = tf.where(valid, expand(value), 0).sum().div(count.sum())
    return { loss: error.square().mul(0.5).mean(0), metrics: { priority, q } }
  })
