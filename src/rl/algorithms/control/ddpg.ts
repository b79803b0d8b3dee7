import { unitFree } from '../../core/common-settings'
import { explorationBonus } from '../../learning/bonuses'
import { hindsight } from '../../learning/hindsight'
import { offPolicyAdam } from '../../learning/off-policy'
import { replay } from '../../learning/off-policy-replay'
import { pipeline } from '../../learning/pipeline'
import { updateRewardMoments } from '../../learning/reward-moments'
import {
  every,
  gradientStepOn,
  initObservationMoments,
  scaleRewards,
  updateObservationMoments,
  updateTarget,
} from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { sparseRewardSettings } from '../sparse-rewards'
import { continuousOrHybrid, deterministicModel, deterministicSettings } from './deterministic'
import { ddpgPresets } from './presets'
import {
  ACTOR,
  actorAdam,
  controlLearner,
  criticLoss,
  CRITICS,
  criticValues,
  deterministicActorLoss,
  encodeObservations,
  targetAction,
  targetValue,
} from './steps'

/** Deep deterministic policy gradient (Lillicrap et al., 2016): one critic, and an actor that climbs it. */
export const ddpg = pipelineAlgorithm({
  id: 'ddpg',
  about: 'Deep deterministic policy gradient',
  needs: continuousOrHybrid,
  steps: 100_000,
  settings: unitFree({ ...deterministicSettings, ...sparseRewardSettings }),
  ...controlLearner,
  model: deterministicModel,
  learn: ({ spec, config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config),
      scaleRewards(config),
      replay(
        { spec, config },
        hindsight({ spec, config }),
        explorationBonus({ spec, config }),
        targetAction(model),
        targetValue(model),
        encodeObservations(model),
        gradientStepOn(CRITICS, offPolicyAdam(config), criticValues(model), criticLoss()),
        every(config.actorEvery, gradientStepOn(ACTOR, actorAdam(config), deterministicActorLoss(model, config))),
        updateObservationMoments(model),
        updateTarget(config),
      ),
    ),
  presets: ddpgPresets,
})
