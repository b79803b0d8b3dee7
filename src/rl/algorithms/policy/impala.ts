import { algorithm } from '../../core/algorithm'
import { setting, withDefaults } from '../../core/setting'
import { replayingAgent } from '../../learning/on-policy-replay'
import { criticSettings, onPolicySettings, rolloutReplaySettings } from '../../learning/on-policy-settings'
import { a2cLoss } from '../../losses/policy-gradient'
import { policyModel } from '../../networks/policy-model'
import { vTrace } from '../../returns/off-policy'
import { actorHooks, actorSettings } from '../../run/actors/training'
import { impalaPresets } from './presets'

const settings = {
  ...withDefaults(
    { ...onPolicySettings, ...criticSettings, ...rolloutReplaySettings },
    { rolloutLength: 64, learningRate: 2e-3, lambda: 1, popArt: true, standardizeAdvantages: false },
  ),
  errorClip: setting.positive(1, "Caps the probability ratio in each TD error: the paper's rho."),
  traceClip: setting.positive(1, "Caps it in the trace that carries errors back in time: the paper's c."),
  advantageClip: setting.positive(1, 'Caps it in the policy gradient.'),
  ...actorSettings,
}

/**
 * IMPALA (Espeholt et al., 2018): an actor-critic that learns from what older versions of its policy did. V-trace weighs
 * each step by how much likelier its action is now than it was then.
 */
export const impala = algorithm({
  id: 'impala',
  about: 'Actor-critic on stale experience, corrected by V-trace',
  settings,
  ...actorHooks('impala'),
  agent: (spec, config) =>
    replayingAgent(spec, policyModel(spec, config), config, {
      targets: (steps) => vTrace(steps, config),
      loss: (now, samples) => a2cLoss(now, samples, config),
    }),
  presets: impalaPresets,
})
