// The critic of implicit Q-learning (Kostrikov et al., 2022). It is never asked about an action that the data lacks:
// V is an upper expectile of Q over the data's own actions, which stands in for their maximum, and Q is backed up from V.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { fanInUniform, initAll, mlp, type EncoderParams, type MlpParams } from '../../../nn'
import { stopGradient, type Key, type TensorTree } from '../../../ttensor'
import { setting, type ValuesOf } from '../../core/setting'
import { weightedMean } from '../../losses/reduce'
import { atAction, tdError } from '../../losses/td'
import { actionVector } from '../../networks/action-vector'
import { controlNetworkSettings, lowest, meanOver } from '../../networks/control'
import { encoderFor } from '../../networks/images'
import { annealedAdam, gradientStep, learner, type Learner, type Loss, type Update } from '../../learning/learn'
import { followTarget, type TransitionBatch } from '../../learning/off-policy-rule'
import type { LearningConfig } from '../../learning/off-policy-settings'

export const inSampleSettings = {
  ...controlNetworkSettings,
  expectile: setting.fraction(0.8, "How far a state's value leans to its best actions in the data. 0.5 is their mean."),
}

type Config = LearningConfig & ValuesOf<typeof inSampleSettings>

type QParams = { readonly encoder: EncoderParams; readonly q0: MlpParams; readonly q1: MlpParams }
type Params = QParams & { readonly value: MlpParams }
export type InSampleState = Learner<Params> & { readonly target: QParams }

/** Values are `[B]`, in scaled rewards. Apply it inside `jit`. */
export interface InSampleCritic {
  init(key: Key): InSampleState
  readonly update: Update<InSampleState, TransitionBatch>
  /** The lower of the two target networks' values. It has a gradient for the action. */
  q(state: InSampleState, obs: TensorTree, action: TensorTree): Tensor
  value(state: InSampleState, obs: TensorTree): Tensor
}

/** `error^2`, weighted by `expectile` where it is positive and by `1 - expectile` elsewhere (Newey and Powell, 1987). */
export const expectileLoss = (error: Tensor, expectile: number): Tensor =>
  tf.tidy(() => error.square().mul(stopGradient(error).less(0).toFloat().sub(expectile).abs()))

/** For a run of `updates` batches, and the actions of `actionVector`. */
export const inSampleCritic = (spec: Spec, config: Config, updates: number): InSampleCritic => {
  const { size, choices, vectorOf, choiceOf } = actionVector(spec)
  const encoder = encoderFor(spec.observation, config)
  const body = { hidden: config.hidden, activation: config.activation, outputInitializer: fanInUniform(0.1) }
  const qNetwork = mlp({ ...body, inputs: encoder.outputs + size, outputs: choices })
  const valueNetwork = mlp({ ...body, inputs: encoder.outputs, outputs: 1 })
  const optimizer = annealedAdam(config, updates)
  const lagging = ({ encoder, q0, q1 }: Params): QParams => ({ encoder, q0, q1 })

  const twins = (params: QParams, obs: TensorTree, action: TensorTree): Tensor[] => {
    const features = encoder.apply(params.encoder, obs)
    const inputs = size > 0 ? tf.concat([features, vectorOf(action)], 1) : features
    const outputs = [params.q0, params.q1].map((twin) => qNetwork.apply(twin, inputs))
    return outputs.map((q) => (choices > 1 ? atAction(q, choiceOf(action)) : q.flatten()))
  }
  const valueOf = (params: Params, obs: TensorTree): Tensor =>
    valueNetwork.apply(params.value, encoder.apply(params.encoder, obs)).flatten()

  const loss: Loss<Params, TransitionBatch & Readonly<Record<'targetQ' | 'nextValue', Tensor>>> = (params, batch) => {
    const value = valueOf(params, batch.obs)
    const valueLoss = weightedMean(expectileLoss(batch.targetQ.sub(value), config.expectile), batch.weight)
    const errors = twins(params, batch.obs, batch.action).map((q) => tdError({ ...batch, value: q }))
    const criticLoss = weightedMean(meanOver(errors.map((error) => error.square())), batch.weight)
    return [criticLoss.add(valueLoss), { criticLoss, valueLoss, value: value.mean() }]
  }

  const q: InSampleCritic['q'] = ({ target }, obs, action) => lowest(twins(target, obs, action))
  return {
    q,
    value: ({ params }, obs) => valueOf(params, obs),
    init: (key) => {
      const params = initAll(key, { encoder, q0: qNetwork, q1: qNetwork, value: valueNetwork })
      return { ...learner(params, optimizer), target: lagging(params) }
    },
    update: (key, before, batch) => {
      const known = { targetQ: q(before, batch.obs, batch.action), nextValue: valueOf(before.params, batch.nextObs) }
      const [after, { loss: _, ...metrics }] = gradientStep(loss, optimizer)(key, before, { ...batch, ...known })
      const target = followTarget(before.target, lagging(after.params), after.optimizer.step, config)
      return [{ ...after, target }, metrics]
    },
  }
}
