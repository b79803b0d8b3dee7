import { algorithm } from '../../core/algorithm'
import { withDefaults } from '../../core/setting'
import { gaeTargets } from '../../learning/advantages'
import { onPolicyAgent } from '../../learning/on-policy'
import { criticSettings, onPolicySettings } from '../../learning/on-policy-settings'
import { a2cLoss } from '../../losses/policy-gradient'
import { policyModel } from '../../networks/policy-model'
import { a2cPresets } from './presets'

const defaults = { envs: 16, rolloutLength: 32, learningRate: 2e-3, lambda: 1, popArt: true }

/** Advantage actor-critic (Mnih et al., 2016), synchronous: one gradient step on each short rollout. */
export const a2c = algorithm({
  id: 'a2c',
  about: 'Advantage actor-critic',
  settings: withDefaults({ ...onPolicySettings, ...criticSettings }, defaults),
  agent: (spec, config) =>
    onPolicyAgent(policyModel(spec, config), config, {
      targets: (steps) => gaeTargets(steps, config),
      loss: (now, samples) => a2cLoss(now, samples, config),
    }),
  presets: a2cPresets,
})
