import { algorithm } from '../../core/algorithm'
import { withDefaults } from '../../core/setting'
import { returnAdvantages } from '../../learning/advantages'
import { onPolicyAgent } from '../../learning/on-policy'
import { onPolicySettings } from '../../learning/on-policy-settings'
import { policyGradientLoss } from '../../losses/policy-gradient'
import { policyModel } from '../../networks/policy-model'
import { pgPresets } from './presets'

/** REINFORCE (Williams, 1992): an action becomes likelier in proportion to the return that followed it. */
export const pg = algorithm({
  id: 'pg',
  about: 'The plain policy gradient, REINFORCE',
  settings: withDefaults(onPolicySettings, { rolloutLength: 256, learningRate: 5e-3 }),
  agent: (spec, config) =>
    onPolicyAgent(policyModel(spec, config, { critic: false }), config, {
      targets: (steps) => ({ advantage: returnAdvantages(steps, config) }),
      loss: (now, { advantage }) => {
        const [policyLoss, entropy] = [policyGradientLoss(now.logProb, { advantage }), now.entropy.mean()]
        return [policyLoss.sub(entropy.mul(config.entropyWeight)), { policyLoss, entropy }]
      },
    }),
  presets: pgPresets,
})
