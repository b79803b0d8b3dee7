import { unitFree } from '../../core/common-settings'
import { offPolicyAdam } from '../../learning/off-policy'
import { pipelineAlgorithm } from '../../learning/variant'
import { sparseRewardSettings } from '../sparse-rewards'
import * as steps from '../steps'
import { continuousOrHybrid, deterministicModel, deterministicSettings } from './deterministic'
import { ddpgPresets } from './presets'
import { ACTOR, actorAdam, controlLearner, CRITICS } from './steps'

/** Deep deterministic policy gradient (Lillicrap et al., 2016): one critic, and an actor that climbs it. */
export const ddpg = pipelineAlgorithm({
  id: 'ddpg',
  about: 'Deep deterministic policy gradient',
  needs: continuousOrHybrid,
  steps: 100_000,
  settings: unitFree({ ...deterministicSettings, ...sparseRewardSettings }),
  ...controlLearner,
  model: deterministicModel,
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.scaleRewards(config),
    steps.replay(
      { spec, config },
      steps.hindsight({ spec, config }),
      steps.explorationBonus({ spec, config }),
      steps.targetAction(model),
      steps.targetValue(model),
      steps.encodeObservations(model),
      steps.gradientStepOn(CRITICS, offPolicyAdam(config), steps.criticValues(model), steps.criticLoss()),
      steps.every(
        config.actorEvery,
        steps.gradientStepOn(ACTOR, actorAdam(config), steps.deterministicActorLoss(model, config)),
      ),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: ddpgPresets,
})
