import { categorical } from '../../../nn'
import { unitFree } from '../../core/common-settings'
import { withDefaults, type ValuesOf } from '../../core/setting'
import { explorationBonus } from '../../learning/bonuses'
import { hindsight } from '../../learning/hindsight'
import { offPolicyAdam } from '../../learning/off-policy'
import { replay } from '../../learning/off-policy-replay'
import { pipeline } from '../../learning/pipeline'
import { updateRewardMoments } from '../../learning/reward-moments'
import { step, type RequiredKeys, type Step } from '../../learning/step'
import {
  every,
  gradientStepOn,
  initObservationMoments,
  scaleRewards,
  updateObservationMoments,
  updateTarget,
} from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { c51Loss } from '../../losses/distributional'
import { weightedMean } from '../../losses/reduce'
import { atomSettings, clippedShare, supportOf } from '../atoms'
import { sparseRewardSettings } from '../sparse-rewards'
import { continuousOrHybrid, deterministicModel, deterministicSettings } from './deterministic'
import { d4pgPresets } from './presets'
import {
  ACTOR,
  actorAdam,
  controlLearner,
  CRITICS,
  criticValues,
  deterministicActorLoss,
  encodeObservations,
  targetAction,
  targetValue,
  type CriticBatch,
} from './steps'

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
  learn: ({ spec, config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config, { returnScale: 20 }),
      scaleRewards(config),
      replay(
        { spec, config },
        hindsight({ spec, config }),
        explorationBonus({ spec, config }),
        targetAction(model),
        targetValue(model),
        encodeObservations(model),
        gradientStepOn(CRITICS, offPolicyAdam(config), criticValues(model), categoricalCriticLoss(config)),
        every(config.actorEvery, gradientStepOn(ACTOR, actorAdam(config), deterministicActorLoss(model, config))),
        updateObservationMoments(model),
        updateTarget(config),
      ),
    ),
  presets: d4pgPresets,
})
