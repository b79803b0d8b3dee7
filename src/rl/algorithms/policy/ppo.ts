import { algorithm, type ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { gaeTargets } from '../../learning/advantages'
import { onPolicyAgent, type PolicyGradient } from '../../learning/on-policy'
import { criticSettings, onPolicySettings, proximalSettings } from '../../learning/on-policy-settings'
import type { ActorCriticTargets } from '../../losses/policy-gradient'
import { ppoLoss } from '../../losses/ppo'
import { policyModel } from '../../networks/policy-model'
import { ppoPresets } from './presets'

export const ppoSettings = {
  ...onPolicySettings,
  ...criticSettings,
  ...proximalSettings,
  valueClip: setting.optional(setting.positive, 'Moving a value by more than this earns nothing.'),
}

/** Generalised advantages, and a loss that gains nothing by moving far from the policy that acted. */
export const ppoMethod = (config: ConfigOf<typeof ppoSettings>): PolicyGradient<ActorCriticTargets> => ({
  targets: (steps) => gaeTargets(steps, config),
  loss: (now, samples) => ppoLoss(now, samples, config),
})

/** Proximal policy optimisation (Schulman et al., 2017), for any trees of observations and actions. */
export const ppo = algorithm({
  id: 'ppo',
  about: 'Proximal policy optimisation',
  settings: ppoSettings,
  agent: (spec, config) => onPolicyAgent(policyModel(spec, config), config, ppoMethod(config)),
  presets: ppoPresets,
})
