import { algorithm } from '../../core/algorithm'
import { withDefaults } from '../../core/setting'
import { returnAdvantages } from '../../learning/advantages'
import { onPolicyAgent } from '../../learning/on-policy'
import { onPolicySettings, proximalSettings } from '../../learning/on-policy-settings'
import { ppoActorLoss } from '../../losses/ppo'
import { policyModel } from '../../networks/policy-model'
import { ppoPgPresets } from './presets'

/** PPO's clipped objective (Schulman et al., 2017) on the returns of REINFORCE: there is no critic to learn or to trust. */
export const ppoPg = algorithm({
  id: 'ppo-pg',
  about: 'Proximal policy optimisation without a critic',
  settings: withDefaults({ ...onPolicySettings, ...proximalSettings }, { rolloutLength: 256, epochs: 4 }),
  agent: (spec, config) =>
    onPolicyAgent(policyModel(spec, config, { critic: false }), config, {
      targets: (steps) => ({ advantage: returnAdvantages(steps, config) }),
      loss: (now, samples) => ppoActorLoss(now, samples, config),
    }),
  presets: ppoPgPresets,
})
