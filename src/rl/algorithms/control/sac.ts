import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { tanhGaussian, type TanhGaussian } from '../../../nn'
import { columns } from '../../../nn/columns'
import type { ConfigOf } from '../../core/algorithm'
import { unitFree } from '../../core/common-settings'
import { needs } from '../../core/needs'
import { retuned, setting } from '../../core/setting'
import { offPolicyAdam } from '../../learning/off-policy'
import { pipelineAlgorithm } from '../../learning/variant'
import { actionVector } from '../../networks/action-vector'
import type { NetworkOptions } from '../../networks/actor-critic'
import { controlNetworks, controlNetworkSettings, lowest, type ControlParams } from '../../networks/control'
import { sparseRewardSettings } from '../sparse-rewards'
import * as steps from '../steps'
import { sacPresets } from './presets'
import { controlSettings } from './settings'
import { softModel, softSettings, type SoftModel } from './soft'
import { controlLearner } from './steps'

export const squashedGaussianSettings = {
  ...controlNetworkSettings,
  ...softSettings,
  targetEntropy: setting.number(-1, 'Target entropy per action dimension, with actions scaled to [-1, 1].'),
}

const [MIN_LOG_STD, MAX_LOG_STD] = [-5, 2]

/** The distribution that an actor's `[B, 2 * size]` outputs stand for: the means, and then the deviations. */
export const squashed = (outputs: Tensor): TanhGaussian => {
  const size = outputs.shape[1]! / 2
  const logStd = columns(outputs, size, size)
    .sigmoid()
    .mul(MAX_LOG_STD - MIN_LOG_STD)
    .add(MIN_LOG_STD)
  return tanhGaussian(columns(outputs, 0, size), logStd.exp())
}

/** The policy is `tanh` of a Gaussian. A draw is a function of the actor's outputs, so critics pass gradients to it. */
export const squashedGaussian = (
  spec: Spec,
  config: ConfigOf<typeof squashedGaussianSettings> & NetworkOptions,
): SoftModel => {
  const { size, vectorOf, toAction } = actionVector(spec)
  const sizes = { actorOutputs: 2 * size, critics: config.critics, actionSize: size, criticOutputs: 1 }
  const networks = controlNetworks(spec, config, sizes)
  return softModel(networks, config, {
    values: ({ critics }: ControlParams, features, action) =>
      networks.critics(critics, features, vectorOf(action)).map((q) => q.flatten()),
    policy: ({ actor }: ControlParams, features) => {
      const distribution = squashed(networks.actor(actor, features))
      return {
        sample: (key) => toAction({ vector: distribution.sample(key) }),
        mode: () => toAction({ vector: distribution.mode() }),
        expectation: (key, { critics }: ControlParams, criticFeatures) => {
          const { sample, logProb } = distribution.sampleWithLogProb(key)
          return { value: lowest(networks.critics(critics, criticFeatures, sample)).flatten(), entropy: logProb.neg() }
        },
        targetEntropy: () => config.targetEntropy * size,
      }
    },
  })
}

/** Soft actor-critic (Haarnoja et al., 2018), with a learned temperature. */
export const sac = pipelineAlgorithm({
  id: 'sac',
  about: 'Soft actor-critic',
  needs: needs.continuous,
  steps: 100_000,
  settings: unitFree({
    ...retuned(controlSettings, { nStep: 3 }),
    ...squashedGaussianSettings,
    ...sparseRewardSettings,
  }),
  ...controlLearner,
  model: squashedGaussian,
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.scaleRewards(config),
    steps.replay(
      { spec, config },
      steps.hindsight({ spec, config }),
      steps.explorationBonus({ spec, config }),
      steps.softTargetValue(model),
      steps.gradientStep(
        offPolicyAdam(config),
        steps.criticValues(model),
        steps.criticLoss(),
        steps.softActorLoss(model),
        steps.temperatureLoss(config),
      ),
      steps.updateObservationMoments(model),
      steps.updateTarget(config, ['encoder', 'critics']),
    ),
  ],
  presets: sacPresets,
})
