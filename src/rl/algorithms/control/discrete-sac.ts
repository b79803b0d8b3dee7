import type { Spec } from '../../../envs'
import { categorical } from '../../../nn'
import type { ConfigOf } from '../../core/algorithm'
import { unitFree } from '../../core/common-settings'
import { needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { offPolicyAdam } from '../../learning/off-policy'
import { pipelineAlgorithm } from '../../learning/variant'
import { atAction } from '../../losses/td'
import { actionVector } from '../../networks/action-vector'
import { controlNetworks, controlNetworkSettings, lowest, type ControlParams } from '../../networks/control'
import { sparseRewardSettings } from '../sparse-rewards'
import * as steps from '../steps'
import { discreteSacPresets } from './presets'
import { controlSettings } from './settings'
import { softModel, softSettings, type SoftModel } from './soft'
import { controlLearner } from './steps'

export const softmaxSettings = {
  ...controlNetworkSettings,
  ...softSettings,
  entropyShare: setting.fraction(
    0.5,
    'Target entropy, as a fraction of that of the uniform policy over legal actions.',
  ),
}

/** Critics value every action at once, so means over the policy are exact sums, and nothing is drawn to learn. */
export const softmaxPolicy = (spec: Spec, config: ConfigOf<typeof softmaxSettings>): SoftModel => {
  const { choices, choiceOf, toAction, maskOf } = actionVector(spec)
  const sizes = { actorOutputs: choices, critics: config.critics, actionSize: 0, criticOutputs: choices }
  const networks = controlNetworks(spec, config, sizes)
  return softModel(networks, config, {
    values: ({ critics }: ControlParams, features, action) =>
      networks.critics(critics, features).map((q) => atAction(q, choiceOf(action))),
    policy: ({ actor }: ControlParams, features, obs) => {
      const mask = maskOf(obs)
      const distribution = categorical(networks.actor(actor, features), mask)
      return {
        sample: (key) => toAction({ choice: distribution.sample(key) }),
        mode: () => toAction({ choice: distribution.mode() }),
        expectation: (_key, { critics }: ControlParams, criticFeatures) => {
          const q = lowest(networks.critics(critics, criticFeatures))
          return { value: distribution.probs().mul(q).sum(1), entropy: distribution.entropy() }
        },
        targetEntropy: () =>
          mask
            ? mask.toFloat().sum(1).maximum(1).log().mul(config.entropyShare)
            : Math.log(choices) * config.entropyShare,
      }
    },
  })
}

/** Soft actor-critic for a discrete action (Christodoulou, 2019). */
export const discreteSac = pipelineAlgorithm({
  id: 'discrete-sac',
  about: 'Soft actor-critic for a discrete action',
  needs: needs.discrete,
  steps: 150_000,
  settings: unitFree({
    ...withDefaults(controlSettings, { updates: 16 }),
    ...softmaxSettings,
    ...sparseRewardSettings,
  }),
  ...controlLearner,
  model: softmaxPolicy,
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
  presets: discreteSacPresets,
})
