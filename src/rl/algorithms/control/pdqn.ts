import * as tf from '@tensorflow/tfjs'
import { unitFree } from '../../core/common-settings'
import { needs } from '../../core/needs'
import { offPolicyAdam } from '../../learning/off-policy'
import { pipelineAlgorithm } from '../../learning/variant'
import { sparseRewardSettings } from '../sparse-rewards'
import * as steps from '../steps'
import { deterministicModel, deterministicSettings, type Chooser } from './deterministic'
import { pdqnPresets } from './presets'
import { ACTOR, actorAdam, controlLearner, CRITICS } from './steps'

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
  presets: pdqnPresets,
})
