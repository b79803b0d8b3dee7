import { offPolicyAdam } from '../../learning/off-policy'
import { replaySequences } from '../../learning/off-policy-sequences'
import { pipeline } from '../../learning/pipeline'
import { gradientStep, scaleRewards, updateObservationMoments, updateTarget } from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { sequenceTdLoss } from '../value/steps'
import { vdnPresets } from './presets'
import { agentQValues, factoredFamily, factoredModel, factoredSettings, mixValues } from './shared/factored'
import { teamOf } from './shared/team'

/** Value-decomposition networks (Sunehag et al., 2018): the team's value is the sum of its agents' values. */
export const vdn = pipelineAlgorithm({
  id: 'vdn',
  about: 'Value-decomposition networks',
  settings: factoredSettings,
  ...factoredFamily,
  networks: ['encoder', 'q'],
  model: (spec, config) =>
    factoredModel(teamOf(spec, config), config, { init: () => ({}), apply: (_params, values) => values.sum(-1) }),
  learn: ({ spec, config, model }) =>
    pipeline(
      scaleRewards(config),
      replaySequences(
        { spec, config, model },
        gradientStep(offPolicyAdam(config), agentQValues(model, config), mixValues(model), sequenceTdLoss(config)),
        updateObservationMoments(model),
        updateTarget(config),
      ),
    ),
  presets: vdnPresets,
})
