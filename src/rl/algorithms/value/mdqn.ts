import type { TensorTree } from '../../../ttensor'
import { unitFree } from '../../core/common-settings'
import { inRewardUnits, setting } from '../../core/setting'
import { offPolicyAdam } from '../../learning/off-policy'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { munchausenError } from '../../losses/td'
import * as steps from '../steps'
import { qLearner, qModel, scalarHead, type QModel, type QPrediction } from './model'
import { mdqnPresets } from './presets'
import { qSettings } from './settings'
import { noiseKeys, type Backup } from './steps'

const settings = {
  ...qSettings,
  temperature: inRewardUnits(
    setting.positive(0.03, 'Entropy temperature (tau) of the softmax policy, in units of scaled reward.'),
  ),
  bonusWeight: setting.fraction(0.9, 'Munchausen alpha: the weight of the scaled log-policy added to the reward.'),
}

type Batch = Omit<Backup<QPrediction>, 'nextChoice'> & { readonly obs: TensorTree; readonly nextObs: TensorTree }

/** The TD loss with a soft maximum, and a bonus of `bonusWeight * temperature * log pi(action)` on the reward. */
export const munchausenLoss = (
  model: QModel,
  { temperature, bonusWeight }: Readonly<Record<'temperature' | 'bonusWeight', number>>,
): Step<'munchausenLoss', keyof Batch> =>
  step('munchausenLoss', ({ obs, prediction, choice, reward, discount, nextObs, nextPrediction }: Batch, context) => {
    const targetQ = model.predict(context.state.target, obs, noiseKeys(context).target).q
    const now = { q: prediction.q, targetQ, action: choice, mask: model.maskOf(obs) }
    const next = { reward, discount, nextQ: nextPrediction.q, nextMask: model.maskOf(nextObs) }
    const error = munchausenError({ ...now, ...next }, { temperature, alpha: bonusWeight })
    return { loss: error.square().mul(0.5), metrics: { priority: error.abs() } }
  })

/** Munchausen DQN (Vieillard et al., 2020). */
export const mdqn = pipelineAlgorithm({
  id: 'mdqn',
  about: 'Munchausen deep Q-learning',
  settings: unitFree(settings),
  ...qLearner,
  model: (spec, config) => qModel(spec, config, scalarHead),
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.scaleRewards(config),
    steps.replay(
      { spec, config },
      steps.hindsight({ spec, config }),
      steps.explorationBonus({ spec, config }),
      steps.targetQValues(model),
      steps.gradientStep(
        offPolicyAdam(config),
        steps.qValues(model),
        munchausenLoss(model, config),
        steps.stDimLoss(model),
      ),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: mdqnPresets,
})
