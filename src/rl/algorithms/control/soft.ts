// Soft actor-critic's way to learn (Haarnoja et al., 2018), for any kind of policy. Values include a bonus for the
// policy's entropy, whose weight, the temperature, is tuned so that the entropy meets a target.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { MlpParams } from '../../../nn'
import { stopGradient, random, type Key, type TensorTree } from '../../../ttensor'
import { setting, type ValuesOf } from '../../core/setting'
import { weightedMean } from '../../losses/reduce'
import { tdError } from '../../losses/td'
import { meanOver, type ControlNetworks, type ControlParams, type CriticsParams } from '../../networks/control'
import { annealedAdam, gradientStep, learner, type Learner, type Loss } from '../../learning/learn'
import { followTarget, type LearningRule, type TransitionBatch } from '../../learning/off-policy-rule'
import type { LearningConfig } from '../../learning/off-policy-settings'

export const softSettings = {
  critics: setting.integer(1, 16)(2, 'Critics, of which the lowest value counts.'),
  temperature: setting.positive(0.1, 'What a nat of entropy is worth at first, in scaled rewards.'),
  learnTemperature: setting.flag(true, 'Tunes the temperature so that the entropy meets its target.'),
}

type Config = LearningConfig & ValuesOf<typeof softSettings>

/** The actor's distribution over actions at a batch of observations. */
export interface SoftPolicy {
  sample(key: Key): TensorTree
  mode(): TensorTree
  /**
   * The lowest critic's mean value under the policy, and the policy's entropy: `[B]`, exact or from one draw, with
   * gradients for the actor. `features` are those that these critics read.
   */
  prospects(key: Key, critics: CriticsParams, features: Tensor): { readonly value: Tensor; readonly entropy: Tensor }
  targetEntropy(): Tensor | number
}

/** A kind of policy, and its critics. */
export interface SoftModel {
  readonly networks: ControlNetworks
  policy(actor: MlpParams, features: Tensor, obs: TensorTree): SoftPolicy
  /** Each critic's `[B]` values of these actions. */
  values(critics: CriticsParams, features: Tensor, action: TensorTree): Tensor[]
}

export type SoftParams = ControlParams & { readonly logTemperature: Tensor }
type State = Learner<SoftParams> & { readonly target: Omit<ControlParams, 'actor'> }

/** A further scalar term of the critics' loss. `features` and `values` are those of the batch, with gradients. */
export type CriticPenalty = (
  key: Key,
  params: SoftParams,
  seen: { readonly batch: TransitionBatch; readonly features: Tensor; readonly values: readonly Tensor[] },
) => Tensor

/** The rule for a run of `updates` batches, wherever those come from. */
export const softRule = (
  { networks, policy, values: valuesOf }: SoftModel,
  config: Config,
  updates: number,
  penalty?: CriticPenalty,
): LearningRule<State> => {
  const optimizer = annealedAdam(config, updates)
  const lagging = ({ encoder, critics }: SoftParams): State['target'] => ({ encoder, critics })
  const policyAt = (params: SoftParams, obs: TensorTree): SoftPolicy =>
    policy(params.actor, networks.encode(params.encoder, obs), obs)

  const softValue = (key: Key, { params, target }: State, obs: TensorTree): Tensor => {
    const { value, entropy } = policyAt(params, obs).prospects(
      key,
      target.critics,
      networks.encode(target.encoder, obs),
    )
    return value.add(entropy.mul(params.logTemperature.exp()))
  }

  // Each of the three terms reaches only its own parameters, so one step of one optimiser serves them all.
  const loss: Loss<SoftParams, TransitionBatch & { readonly nextValue: Tensor }> = (params, batch, key) => {
    const [actorKey, penaltyKey] = random.split(key)
    const features = networks.encode(params.encoder, batch.obs)
    const values = valuesOf(params.critics, features, batch.action)
    const errors = values.map((value) => tdError({ ...batch, value }))
    const squaredError = weightedMean(meanOver(errors.map((error) => error.square())), batch.weight)
    const criticLoss = penalty
      ? squaredError.add(penalty(penaltyKey, params, { batch, features, values }))
      : squaredError

    const fixed = stopGradient({ features, critics: params.critics, temperature: params.logTemperature.exp() })
    const now = policy(params.actor, fixed.features, batch.obs)
    const { value, entropy } = now.prospects(actorKey, fixed.critics, fixed.features)
    const actorLoss = value.add(entropy.mul(fixed.temperature)).mean().neg()

    const surplus = stopGradient(entropy.sub(now.targetEntropy()).mean())
    const temperatureLoss = config.learnTemperature ? params.logTemperature.mul(surplus) : tf.scalar(0)

    const priority = meanOver(errors.map((error) => error.abs()))
    const metrics = { criticLoss, actorLoss, value: values[0].mean(), entropy: entropy.mean(), priority }
    return [tf.addN([criticLoss, actorLoss, temperatureLoss]), { ...metrics, temperature: fixed.temperature }]
  }

  return {
    init: (key) => {
      const params = { ...networks.init(key), logTemperature: tf.scalar(Math.log(config.temperature)) }
      return { ...learner(params, optimizer), target: lagging(params) }
    },
    explore: (key, params, obs) => ({ action: policyAt(params, obs).sample(key) }),
    exploit: (_key, params, obs) => ({ action: policyAt(params, obs).mode() }),
    update: (key, before, batch) => {
      const [targetKey, lossKey] = random.split(key)
      const nextValue = softValue(targetKey, before, batch.nextObs)
      const [after, metrics] = gradientStep(loss, optimizer)(lossKey, before, { ...batch, nextValue })
      const target = followTarget(before.target, lagging(after.params), after.optimizer.step, config)
      return [{ ...after, target }, metrics]
    },
  }
}
