import { categorical } from '../../../nn'
import { unitFree } from '../../core/common-settings'
import { withDefaults, type ValuesOf } from '../../core/setting'
import { offPolicyAdam } from '../../learning/off-policy'
import { step, type RequiredKeys, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { c51Loss } from '../../losses/distributional'
import { weightedMean } from '../../losses/reduce'
import { atomSettings, clippedShare, supportOf } from '../atoms'
import { sparseRewardSettings } from '../sparse-rewards'
import * as steps from '../steps'
import { continuousOrHybrid, deterministicModel, deterministicSettings } from './deterministic'
import { d4pgPresets } from './presets'
import { ACTOR, actorAdam, controlLearner, CRITICS, type CriticBatch } from './steps'

const settings = {
  ...withDefaults(deterministicSettings, { nStep: 5, alpha: 0.6 }),
  ...atomSettings,
  ...sparseRewardSettings,
}

/** The cross-entropy from the target critic's distribution of returns, shifted by the reward and projected. */
export const categoricalCriticLoss = (
  config: ValuesOf<typeof atomSettings>,
): Step<'categoricalCriticLoss', RequiredKeys<CriticBatch>> =>
  step('categoricalCriticLoss', ({ values: [logits], reward, discount, nextValue, weight }: CriticBatch) => {
    const [returns, predicted] = [supportOf(config), categorical(logits)]
    const target = { nextProbs: categorical(nextValue).probs(), reward, discount }
    const priority = c51Loss({ logProbs: predicted.logProbs(), ...target }, returns)
    const clippedTargets = clippedShare(config, target)
    const loss = weightedMean(priority, weight)
    return { loss, metrics: { criticLoss: loss, value: returns.mean(predicted.probs()), priority, clippedTargets } }
  })

/** D4PG (Barth-Maron et al., 2018): DDPG whose critic learns the distribution of prioritised n-step returns. */
export const d4pg = pipelineAlgorithm({
  id: 'd4pg',
  about: 'DDPG with a distributional critic',
  needs: continuousOrHybrid,
  steps: 100_000,
  settings: unitFree(settings),
  ...controlLearner,
  model: (spec, config) => deterministicModel(spec, config, { support: supportOf(config) }),
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config, { returnScale: 20 }),
    steps.scaleRewards(config),
    steps.replay(
      { spec, config },
      steps.hindsight({ spec, config }),
      steps.explorationBonus({ spec, config }),
      steps.targetAction(model),
      steps.targetValue(model),
      steps.encodeObservations(model),
      steps.gradientStepOn(CRITICS, offPolicyAdam(config), steps.criticValues(model), categoricalCriticLoss(config)),
      steps.every(
        config.actorEvery,
        steps.gradientStepOn(ACTOR, actorAdam(config), steps.deterministicActorLoss(model, config)),
      ),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: d4pgPresets,
})
