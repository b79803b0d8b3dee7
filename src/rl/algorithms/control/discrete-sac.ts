import type { Spec } from '../../../envs'
import { categorical } from '../../../nn'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { offPolicyAgent } from '../../learning/off-policy'
import { updatesWithin } from '../../learning/off-policy-settings'
import { atAction } from '../../losses/td'
import { actionVector } from '../../networks/action-vector'
import { controlNetworks, controlNetworkSettings, lowest } from '../../networks/control'
import { discreteSacPresets } from './presets'
import { controlSettings } from './settings'
import { softRule, softSettings, type SoftModel } from './soft'

export const softmaxSettings = {
  ...controlNetworkSettings,
  ...softSettings,
  entropyShare: setting.fraction(0.5, 'The entropy to aim for, as a share of that of a random legal action.'),
}

/** Critics value every action at once, so means over the policy are exact sums, and nothing is drawn to learn. */
export const softmaxPolicy = (spec: Spec, config: ConfigOf<typeof softmaxSettings>): SoftModel => {
  const { choices, choiceOf, toAction, maskOf } = actionVector(spec)
  const sizes = { actorOutputs: choices, critics: config.critics, actionSize: 0, criticOutputs: choices }
  const networks = controlNetworks(spec, config, sizes)
  return {
    networks,
    values: (critics, features, action) =>
      networks.critics(critics, features).map((q) => atAction(q, choiceOf(action))),
    policy: (actor, features, obs) => {
      const mask = maskOf(obs)
      const distribution = categorical(networks.actor(actor, features), mask)
      return {
        sample: (key) => toAction({ choice: distribution.sample(key) }),
        mode: () => toAction({ choice: distribution.mode() }),
        prospects: (_key, critics, criticFeatures) => {
          const q = lowest(networks.critics(critics, criticFeatures))
          return { value: distribution.probs().mul(q).sum(1), entropy: distribution.entropy() }
        },
        targetEntropy: () =>
          mask
            ? mask.toFloat().sum(1).maximum(1).log().mul(config.entropyShare)
            : Math.log(choices) * config.entropyShare,
      }
    },
  }
}

/** Soft actor-critic for a discrete action (Christodoulou, 2019). */
export const discreteSac = algorithm({
  id: 'discrete-sac',
  about: 'Soft actor-critic for a discrete action',
  needs: needs.discrete,
  steps: 150_000,
  settings: { ...withDefaults(controlSettings, { updates: 16 }), ...softmaxSettings },
  agent: (spec, config) =>
    offPolicyAgent(spec, config, softRule(softmaxPolicy(spec, config), config, updatesWithin(config))),
  presets: discreteSacPresets,
})
