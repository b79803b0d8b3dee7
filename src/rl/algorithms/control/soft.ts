// The steps of soft actor-critic (Haarnoja et al., 2018), for any kind of policy. Each loss reaches only its own
// parameters, so one step of one optimiser serves them all.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { random, stopGradient, type Key, type TensorTree } from '../../../ttensor'
import { inRewardUnits, setting } from '../../core/setting'
import { step, type Step, type StepContext } from '../../learning/step'
import type { ControlNetworks, ControlParams } from '../../networks/control'
import type { ControlModel } from './steps'

export const softSettings = {
  critics: setting.integer(1, 16)(2, 'Number of critics. The minimum of their values counts (clipped double Q).'),
  temperature: inRewardUnits(setting.positive(0.1, 'Initial entropy temperature (alpha), in scaled rewards per nat.')),
  learnTemperature: inRewardUnits(
    setting.flag(true, 'Tunes the temperature so that the entropy meets its target.'),
    (learns) => !learns,
  ),
}

/** The actor's distribution over actions at a batch of observations. */
export interface SoftPolicy {
  sample(key: Key): TensorTree
  mode(): TensorTree
  /**
   * The expected value of the lowest critic of `params`, and the policy's entropy: `[B]`, exact or from one draw, with
   * gradients for the actor. `features` are those that these critics read.
   */
  expectation(key: Key, params: TensorTree, features: Tensor): { readonly value: Tensor; readonly entropy: Tensor }
  targetEntropy(): Tensor | number
}

export interface SoftModel extends ControlModel {
  readonly networks: ControlNetworks
  policy(params: TensorTree, features: Tensor, obs: TensorTree): SoftPolicy
}

export type SoftParams = ControlParams & { readonly logTemperature: Tensor }

/** The model that samples from a kind of policy, and has a temperature. */
export const softModel = (
  networks: ControlNetworks,
  { temperature }: { readonly temperature: number },
  { policy, values }: Pick<SoftModel, 'policy' | 'values'>,
): SoftModel => {
  const { encode, observe }: Pick<SoftModel, 'encode' | 'observe'> = networks
  return {
    networks,
    encode,
    observe,
    policy,
    values,
    init: (key) => ({ ...networks.init(key), logTemperature: tf.scalar(Math.log(temperature)) }),
    explore: (key, params, obs) => ({ action: policy(params, encode(params, obs), obs).sample(key) }),
    exploit: (_key, params, obs) => ({ action: policy(params, encode(params, obs), obs).mode() }),
  }
}

/** For the action drawn at `nextObs`, for that drawn at `obs`, and for a penalty's. */
export const drawKeys = ({ batchKey }: StepContext): Record<'next' | 'actor' | 'penalty', Key> => {
  const [next, lossKey] = random.split(batchKey)
  const [actor, penalty] = random.split(lossKey)
  return { next, actor, penalty }
}

const logTemperatureOf = ({ state }: StepContext): Tensor => (state.params as SoftParams).logTemperature

/** `nextValue = min(targetQ) + temperature * entropy`, under the present policy at `nextObs`. */
export const softTargetValue = (model: SoftModel): Step<'softTargetValue', 'nextObs', 'nextValue'> =>
  step('softTargetValue', ({ nextObs }: { nextObs: TensorTree }, context) => {
    const { params, target } = context.state
    const policy = model.policy(params, model.encode(params, nextObs), nextObs)
    // The target has no moments of its own.
    const features = model.encode({ ...(params as object), ...(target as object) }, nextObs)
    const { value, entropy } = policy.expectation(drawKeys(context).next, target, features)
    return { nextValue: value.add(entropy.mul(logTemperatureOf(context).exp())) }
  })

/** `-(min(Q) + temperature * entropy)`, of which only the actor gets a gradient. It adds `entropy` and `targetEntropy`. */
export const softActorLoss = (
  model: SoftModel,
): Step<'softActorLoss', 'obs' | 'features', 'entropy' | 'targetEntropy'> =>
  step('softActorLoss', ({ obs, features }: { obs: TensorTree; features: Tensor }, context) => {
    const { params } = context.state
    const fixed = stopGradient({ features, params, temperature: logTemperatureOf(context).exp() })
    const policy = model.policy(params, fixed.features, obs)
    const { value, entropy } = policy.expectation(drawKeys(context).actor, fixed.params, fixed.features)
    const loss = value.add(entropy.mul(fixed.temperature)).mean().neg()
    const metrics = { actorLoss: loss, entropy, temperature: fixed.temperature }
    return { loss, metrics, entropy, targetEntropy: policy.targetEntropy() }
  })

/** `log(temperature) * (entropy - targetEntropy)`: the temperature falls while the entropy is above its target. */
export const temperatureLoss = (config: {
  readonly learnTemperature: boolean
}): Step<'temperatureLoss', 'entropy' | 'targetEntropy'> =>
  step('temperatureLoss', ({ entropy, targetEntropy }: { entropy: Tensor; targetEntropy: Tensor | number }, context) =>
    config.learnTemperature
      ? { loss: logTemperatureOf(context).mul(stopGradient(entropy.sub(targetEntropy).mean())) }
      : {},
  )
