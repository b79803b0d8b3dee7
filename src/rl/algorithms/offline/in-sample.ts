// The critic of implicit Q-learning (Kostrikov et al., 2022). It is never asked about an action that the data lacks:
// V is an upper expectile of Q over the data's own actions, which stands in for their maximum, and Q is backed up from V.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { initAll, type EncoderParams, type MlpParams } from '../../../nn'
import { stopGradient, type Key, type TensorTree } from '../../../ttensor'
import { setting } from '../../core/setting'
import { storedAs } from '../../learning/layout'
import type { TransitionBatch } from '../../learning/off-policy'
import { datasetAgent } from '../../learning/offline'
import { step, type Step } from '../../learning/step'
import { weightedMean } from '../../losses/reduce'
import { atAction } from '../../losses/td'
import { actionVector } from '../../networks/action-vector'
import type { NetworkOptions } from '../../networks/actor-critic'
import { controlNetworkSettings, headOf, lowest } from '../../networks/control'
import { encoderFor } from '../../networks/images'
import type { ControlModel } from '../control/steps'

export const inSampleSettings = {
  ...controlNetworkSettings,
  expectile: setting.fraction(0.8, 'IQL expectile (tau) of the value function: 0.5 is the mean of Q, 1 its maximum.'),
}

type Params = { readonly encoder: EncoderParams } & Readonly<Record<'q0' | 'q1' | 'value', MlpParams>>

export const TARGETS = ['encoder', 'q0', 'q1']
export const CRITICS = { name: 'critics', parts: [...TARGETS, 'value'] } as const

/** Twin Q-networks and a value network, on one encoder. Values are `[B]`, in scaled rewards. */
export interface InSampleCritic extends Pick<ControlModel, 'encode' | 'values'> {
  init(key: Key): Params
  /** The minimum of the twins. It has a gradient for the action. */
  q(params: TensorTree, obs: TensorTree, action: TensorTree): Tensor
  value(params: TensorTree, obs: TensorTree): Tensor
}

export const inSampleCritic = (spec: Spec, config: NetworkOptions): InSampleCritic => {
  const { size, choices, vectorOf, choiceOf } = actionVector(spec)
  const encoder = encoderFor(spec.observation, config)
  const q = headOf(config, 'critic', encoder.outputs + size, choices)
  const value = headOf(config, 'critic', encoder.outputs, 1)
  const encode = (params: Params, obs: TensorTree): Tensor => encoder.apply(params.encoder, obs)
  const values = (params: Params, features: Tensor, action: TensorTree): Tensor[] => {
    const inputs = size > 0 ? tf.concat([features, vectorOf(action)], 1) : features
    const outputs = [params.q0, params.q1].map((twin) => q.apply(twin, inputs))
    return outputs.map((all) => (choices > 1 ? atAction(all, choiceOf(action)) : all.flatten()))
  }
  return {
    encode,
    values,
    init: (key) => initAll(key, { encoder, q0: q, q1: q, value }),
    q: (params: Params, obs, action) => lowest(values(params, encode(params, obs), action)),
    value: (params: Params, obs) => value.apply(params.value, encode(params, obs)).flatten(),
  }
}

/** Before the critic learns: the target networks' `targetQ`, its `advantage` over V, and V's `nextValue`. */
export const inSampleTargets = (
  critic: InSampleCritic,
): Step<'inSampleTargets', 'obs' | 'action' | 'nextObs', 'targetQ' | 'advantage' | 'nextValue'> =>
  step(
    'inSampleTargets',
    ({ obs, action, nextObs }: Pick<TransitionBatch, 'obs' | 'action' | 'nextObs'>, { state: { params, target } }) => {
      const targetQ = critic.q(target, obs, action)
      return { targetQ, advantage: targetQ.sub(critic.value(params, obs)), nextValue: critic.value(params, nextObs) }
    },
  )

/** Expectile regression: `(targetQ - V)^2`, weighted by `expectile` where V is too low, and by `1 - expectile` elsewhere. */
export const expectileLoss = (
  critic: InSampleCritic,
  config: { expectile: number },
): Step<'expectileLoss', 'obs' | 'targetQ'> =>
  step('expectileLoss', (batch: { obs: TensorTree; targetQ: Tensor; weight?: Tensor }, { state }) => {
    const value = critic.value(state.params, batch.obs)
    const error = batch.targetQ.sub(value)
    const asymmetry = stopGradient(error).less(0).toFloat().sub(config.expectile).abs()
    const loss = weightedMean(error.square().mul(asymmetry), batch.weight)
    return { loss, metrics: { valueLoss: loss, value } }
  })

/** A policy has no use for the critic. */
const LAYOUT = {
  ...Object.fromEntries(CRITICS.parts.map((part) => [`params.${part}`, `critic.params.${part}`])),
  'optimizers.critics': 'critic.optimizer',
  'optimizers.actor': 'optimizer',
  target: 'critic.target',
}

export const inSampleAgent: typeof datasetAgent = (parts, learning) => datasetAgent(parts, storedAs(LAYOUT, learning))
