import type { Tensor } from '@tensorflow/tfjs'
import { unitFree } from '../../core/common-settings'
import type { ValuesOf } from '../../core/setting'
import { offPolicyAdam } from '../../learning/off-policy'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { c51Loss } from '../../losses/distributional'
import { atAction } from '../../losses/td'
import { qHead, type QHeadOptions } from '../../networks/q'
import { atomSettings, clippedShare, supportOf } from '../atoms'
import * as steps from '../steps'
import { qLearner, qModel, reading, type QHead } from './model'
import { c51Presets } from './presets'
import { doubleSetting, qSettings } from './settings'
import type { Backup, BackupFields } from './steps'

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
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config, { returnScale: 20 }),
    steps.scaleRewards(config),
    steps.replay(
      { spec, config },
      steps.hindsight({ spec, config }),
      steps.explorationBonus({ spec, config }),
      steps.targetQValues(model),
      steps.greedyNextAction(model, config),
      steps.gradientStep(offPolicyAdam(config), steps.qValues(model), categoricalLoss(config), steps.stDimLoss(model)),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: c51Presets,
})
