import { offPolicyAdam } from '../../learning/off-policy'
import { pipelineAlgorithm } from '../../learning/variant'
import * as steps from '../steps'
import { vdnPresets } from './presets'
import { factoredFamily, factoredModel, factoredSettings } from './shared/factored'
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
  presets: vdnPresets,
})
