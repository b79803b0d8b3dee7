import type { Spec } from '../../../envs'
import type { TensorTree } from '../../../ttensor'
import { withDataset } from '../../datasets/hooks'
import type { TransitionBatch } from '../../learning/off-policy'
import { datasetAgent, offlineAdam, supervisedSettings, type OfflineModel } from '../../learning/offline'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import type { ActionDistribution } from '../../networks/actions'
import { policyNetwork, type NetworkOptions, type PolicyParams } from '../../networks/actor-critic'
import { controlNetworkSettings } from '../../networks/control'
import * as steps from '../steps'
import { bcPresets } from './presets'

export interface CloningModel extends OfflineModel {
  policy(params: TensorTree, obs: TensorTree): ActionDistribution
}

export const cloningModel = (spec: Spec, config: NetworkOptions): CloningModel => {
  const { init, apply } = policyNetwork(spec, { ...config, normalizeObservations: false })
  return {
    init,
    policy: apply,
    explore: (key, params: PolicyParams, obs) => ({ action: apply(params, obs).sample(key) }),
    exploit: (_key, params: PolicyParams, obs) => ({ action: apply(params, obs).mode() }),
  }
}

/** The negative log-likelihood of the data's action. */
export const cloningLoss = (model: CloningModel): Step<'cloningLoss', 'obs' | 'action'> =>
  step('cloningLoss', ({ obs, action }: Pick<TransitionBatch, 'obs' | 'action'>, { state }) => {
    const policy = model.policy(state.params, obs)
    return { loss: policy.logProb(action).neg(), metrics: { entropy: policy.entropy() } }
  })

/** Behaviour cloning (Pomerleau, 1988), for any spaces. It needs no rewards. */
export const bc = pipelineAlgorithm({
  id: 'bc',
  about: 'Behaviour cloning',
  ...withDataset({ rewards: false }),
  settings: { ...supervisedSettings, ...controlNetworkSettings },
  networks: ['encoder', 'actor'],
  model: cloningModel,
  agent: datasetAgent,
  learn: ({ spec, config, model }) => [
    steps.sampleTransitions({ spec, config }, steps.gradientStep(offlineAdam(config), cloningLoss(model))),
  ],
  presets: bcPresets,
})
