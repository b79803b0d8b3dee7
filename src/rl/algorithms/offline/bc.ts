import type { Spec } from '../../../envs'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { withDataset } from '../../datasets/hooks'
import { annealedAdam, gradientStep, learner, type Learner, type Loss } from '../../learning/learn'
import type { TransitionBatch } from '../../learning/off-policy-rule'
import { offlineAgent, offlineUpdates, type OfflineRule } from '../../learning/offline'
import { transitionSampler } from '../../learning/offline-batches'
import { weightedMean } from '../../losses/reduce'
import { policyNetwork, type PolicyParams } from '../../networks/actor-critic'
import { controlNetworkSettings } from '../../networks/control'
import { bcPresets } from './presets'
import { supervisedSettings, UNDISCOUNTED } from './supervised'

const settings = { ...supervisedSettings, ...controlNetworkSettings }

/** Raises the likelihood of the data's actions, each as much as its `weight` says. */
export const cloning = (spec: Spec, config: ConfigOf<typeof settings>): OfflineRule<Learner<PolicyParams>> => {
  const network = policyNetwork(spec, { ...config, normalizeObservations: false })
  const optimizer = annealedAdam(config, offlineUpdates(config))
  const loss: Loss<PolicyParams, TransitionBatch> = (params, { obs, action, weight }) => {
    const policy = network.apply(params, obs)
    return [weightedMean(policy.logProb(action), weight).neg(), { entropy: policy.entropy().mean() }]
  }
  return {
    init: (key) => learner(network.init(key), optimizer),
    exploit: (_key, params, obs) => ({ action: network.apply(params, obs).mode() }),
    update: gradientStep(loss, optimizer),
  }
}

/** Behaviour cloning (Pomerleau, 1988), for any spaces. It needs no rewards. */
export const bc = algorithm({
  id: 'bc',
  about: 'Behaviour cloning',
  ...withDataset({ rewards: false }),
  settings,
  agent: (spec, config) =>
    offlineAgent(spec, config, cloning(spec, config), transitionSampler({ ...config, ...UNDISCOUNTED })),
  presets: bcPresets,
})
