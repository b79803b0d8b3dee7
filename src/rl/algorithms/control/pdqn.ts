import * as tf from '@tensorflow/tfjs'
import { unitFree } from '../../core/common-settings'
import { needs } from '../../core/needs'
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
import { deterministicModel, deterministicSettings, type Chooser } from './deterministic'
import { pdqnPresets } from './presets'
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

/** The option of the highest value is chosen, as in DQN. The actor raises the sum of all legal options' values. */
const criticChooses: Chooser = {
  usesLogits: false,
  scores: (_logits, values) => values,
  shares: (logits, mask) => mask?.toFloat() ?? tf.onesLike(logits),
}

/** P-DQN (Xiong et al., 2018): an actor proposes the continuous part of an action, and Q-learning picks the rest. */
export const pdqn = pipelineAlgorithm({
  id: 'pdqn',
  about: 'Parametrised DQN, for hybrid actions',
  needs: needs.hybrid,
  steps: 100_000,
  settings: unitFree({ ...deterministicSettings, ...sparseRewardSettings }),
  ...controlLearner,
  model: (spec, config) => deterministicModel(spec, config, { chooser: criticChooses }),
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
  presets: pdqnPresets,
})
