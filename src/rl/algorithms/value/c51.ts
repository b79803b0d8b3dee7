import type { Tensor } from '@tensorflow/tfjs'
import { unitFree } from '../../core/common-settings'
import type { ValuesOf } from '../../core/setting'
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
import { c51Loss } from '../../losses/distributional'
import { atAction } from '../../losses/td'
import { qHead, type QHeadOptions } from '../../networks/q'
import { atomSettings, clippedShare, supportOf } from '../atoms'
import { qLearner, qModel, reading, type QHead } from './model'
import { c51Presets } from './presets'
import { doubleSetting, qSettings } from './settings'
import { greedyNextAction, qValues, targetQValues, type Backup, type BackupFields } from './steps'

const settings = { ...qSettings, ...doubleSetting, ...atomSettings }

/** `logits` is `[B, A, atoms]`. */
type Distributions = { readonly q: Tensor; readonly logits: Tensor }

const categoricalHead =
  (config: ValuesOf<typeof atomSettings>) =>
  (sizes: QHeadOptions): QHead<Distributions> => {
    const returns = supportOf(config)
    return reading(qHead(sizes, config.atoms), (logits) => ({ logits, q: returns.mean(logits.softmax()) }))
  }

/** The cross-entropy from the next action's distribution of returns, shifted by the reward and projected. */
export const categoricalLoss = (config: ValuesOf<typeof atomSettings>): Step<'categoricalLoss', BackupFields> =>
  step(
    'categoricalLoss',
    ({ prediction, choice, reward, discount, nextPrediction, nextChoice }: Backup<Distributions>) => {
      const logProbs = atAction(prediction.logits, choice).logSoftmax()
      const nextProbs = atAction(nextPrediction.logits, nextChoice).softmax()
      const loss = c51Loss({ logProbs, nextProbs, reward, discount }, supportOf(config))
      return {
        loss,
        metrics: { priority: loss, clippedTargets: clippedShare(config, { nextProbs, reward, discount }) },
      }
    },
  )

/** Categorical DQN (Bellemare et al., 2017). With all of its options on, it is Rainbow (Hessel et al., 2018). */
export const c51 = pipelineAlgorithm({
  id: 'c51',
  about: 'Categorical distributional Q-learning',
  settings: unitFree(settings),
  ...qLearner,
  model: (spec, config) => qModel(spec, config, categoricalHead(config)),
  learn: ({ spec, config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config, { returnScale: 20 }),
      scaleRewards(config),
      replay(
        { spec, config },
        hindsight({ spec, config }),
        explorationBonus({ spec, config }),
        targetQValues(model),
        greedyNextAction(model, config),
        gradientStep(offPolicyAdam(config), qValues(model), categoricalLoss(config), stDimLoss(model)),
        updateObservationMoments(model),
        updateTarget(config),
      ),
    ),
  presets: c51Presets,
})
