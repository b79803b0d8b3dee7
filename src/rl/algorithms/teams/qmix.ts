import * as tf from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { initAll, mixer, type MixerInput } from '../../../nn'
import type { ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { offPolicyAdam } from '../../learning/off-policy'
import { pipelineAlgorithm } from '../../learning/variant'
import { checked, type WithNetworks } from '../../networks/own'
import * as steps from '../steps'
import { qmixPresets } from './presets'
import { factoredFamily, factoredModel, factoredSettings, type FactoredModel } from './shared/factored'
import { stateEncoder } from './shared/networks'
import { teamOf } from './shared/team'

const settings = {
  ...factoredSettings,
  mixerWidth: setting.integer(1, 4096)(16, 'Embedding size of the mixing network.'),
  hyperWidth: setting.integer(1, 4096)(32, "Hidden size of the mixer's hypernetworks."),
}

const qmixModel = (spec: Spec, config: ConfigOf<typeof settings> & WithNetworks): FactoredModel => {
  const team = teamOf(spec, config)
  const state = stateEncoder(team, config)
  const sizes = { agents: team.agents.length, stateSize: state.outputs }
  const mix = config.ownNetworks?.mixer
    ? checked<MixerInput>('mixer', config.ownNetworks.mixer(sizes), {
        example: (_key, n) => ({ values: tf.zeros([n, sizes.agents]), state: tf.zeros([n, sizes.stateSize]) }),
        batchOf: ({ values }) => values.shape.slice(0, -1),
        shape: [],
      })
    : mixer({ ...sizes, width: config.mixerWidth, hyperWidth: config.hyperWidth })
  type Params = Record<'state' | 'mixer', never>
  return factoredModel(team, config, {
    init: (key) => initAll(key, { state, mixer: mix }),
    apply: (params: Params, values, obs) => mix.apply(params.mixer, { values, state: state.apply(params.state, obs) }),
    observe: (params: Params, obs) => ({ ...params, state: state.observe(params.state, obs) }),
  })
}

/** QMIX (Rashid et al., 2018): a monotonic network, which the global state shapes, mixes the agents' values. */
export const qmix = pipelineAlgorithm({
  id: 'qmix',
  about: 'Monotonic value factorisation',
  settings,
  ...factoredFamily,
  networks: ['encoder', 'q', 'mixer'],
  model: qmixModel,
  learn: ({ spec, config, model }) => [
    steps.scaleRewards(config),
    steps.replaySequences(
      { spec, config, model },
      steps.gradientStep(
        offPolicyAdam(config),
        steps.agentQValues(model, config),
        steps.mixValues(model),
        steps.sequenceTdLoss(config),
      ),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: qmixPresets,
})
