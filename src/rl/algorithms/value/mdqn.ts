import type { TensorTree } from '../../../ttensor'
import { unitFree } from '../../core/common-settings'
import { inRewardUnits, setting } from '../../core/setting'
import { explorationBonus } from '../../learning/bonuses'
import { hindsight } from '../../learning/hindsight'
import { offPolicyAdam } from '../../learning/off-policy'
import { replay } from '../../learning/off-policy-replay'
import { pipeline } from '../../learning/pipeline'
import { updateRewardMoments } from '../../learning/reward-moments'
import { step, type Step } from '../../learning/step'
import {
  gradientStep,
  initObservationMoments,
  scaleRewards,
  stDimLoss,
  updateObservationMoments,
  updateTarget,
} from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { munchausenError } from '../../losses/td'
import { qLearner, qModel, scalarHead, type QModel, type QPrediction } from './model'
import { mdqnPresets } from './presets'
import { qSettings } from './settings'
import { noiseKeys, qValues, targetQValues, type Backup } from './steps'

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
  learn: ({ spec, config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config),
      scaleRewards(config),
      replay(
        { spec, config },
        hindsight({ spec, config }),
        explorationBonus({ spec, config }),
        targetQValues(model),
        gradientStep(offPolicyAdam(config), qValues(model), munchausenLoss(model, config), stDimLoss(model)),
        updateObservationMoments(model),
        updateTarget(config),
      ),
    ),
  presets: mdqnPresets,
})
