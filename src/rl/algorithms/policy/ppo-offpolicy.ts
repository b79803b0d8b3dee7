import { algorithm } from '../../core/algorithm'
import { setting, withDefaults } from '../../core/setting'
import { replayingAgent } from '../../learning/on-policy-replay'
import { rolloutReplaySettings } from '../../learning/on-policy-settings'
import { ppoLoss } from '../../losses/ppo'
import { policyModel } from '../../networks/policy-model'
import { retrace } from '../../returns/off-policy'
import { actorHooks, actorSettings } from '../../run/actors/training'
import { ppoSettings } from './ppo'
import { ppoOffpolicyPresets } from './presets'

const settings = {
  ...withDefaults(
    { ...ppoSettings, ...rolloutReplaySettings },
    { envs: 16, rolloutLength: 64, epochs: 2, popArt: true },
  ),
  importanceClip: setting.positive(2, 'Caps the weight of a step whose action has become likelier since it was taken.'),
  ...actorSettings,
}

/**
 * PPO on stale experience, with the decoupled objective of Hilton et al. (2022). PPO's old policy has two jobs, and here
 * they part: the clip stays around the policy that begins the update, while each step is weighted by how much likelier
 * that policy makes its action than the one that acted. On fresh experience it is PPO.
 */
export const ppoOffpolicy = algorithm({
  id: 'ppo-offpolicy',
  about: 'Proximal policy optimisation on stale experience',
  settings,
  ...actorHooks('ppo-offpolicy'),
  agent: (spec, config) =>
    replayingAgent(spec, policyModel(spec, config), config, {
      targets: (steps) => {
        // The lambda-return, which trusts later rewards only as far as the present policy would have acted alike.
        const valueTarget = retrace(steps, config)
        return {
          valueTarget,
          advantage: valueTarget.sub(steps.value),
          logProb: steps.logProb.add(steps.logRatio),
          weight: steps.logRatio.exp().minimum(config.importanceClip),
        }
      },
      loss: (now, samples) => ppoLoss(now, samples, config),
    }),
  presets: ppoOffpolicyPresets,
})
