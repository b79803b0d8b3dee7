import * as tf from '@tensorflow/tfjs'
import { concat, random } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { eitherNeed, needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { recipeSettings } from '../../datasets/recipes'
import { offPolicyAdam, offPolicyAgent, type TransitionBatch } from '../../learning/off-policy'
import type { LearningConfig } from '../../learning/off-policy-settings'
import { withStatistics } from '../../learning/offline'
import { transitionSampler } from '../../learning/offline-batches'
import type { Learning } from '../../learning/pipeline'
import type { Step } from '../../learning/step'
import { pipelineAlgorithm, type Parts } from '../../learning/variant'
import { softmaxPolicy, softmaxSettings } from '../control/discrete-sac'
import { squashedGaussian, squashedGaussianSettings } from '../control/sac'
import { controlSettings } from '../control/settings'
import type { SoftModel } from '../control/soft'
import { controlLearner } from '../control/steps'
import * as steps from '../steps'
import { sqilPresets } from './presets'

// Steps are replayed evenly, and one at a time: a sum of several rewards would not be the 0 that replaces it.
const { nStep: _nStep, alpha: _alpha, beta: _beta, ...replaying } = controlSettings
const PLAIN_REPLAY = { nStep: 1, alpha: 0, beta: 1 }

const settings = {
  ...withDefaults(recipeSettings, { data: 'expert' }),
  ...withDefaults(replaying, { batchSize: 64, warmup: 4000 }),
  ...squashedGaussianSettings,
  ...softmaxSettings,
}

const paying = (reward: number, { obs, action, discount, nextObs, weight }: TransitionBatch): TransitionBatch => ({
  ...{ obs, action, discount, nextObs, weight },
  reward: tf.fill(weight.shape, reward, 'float32'),
})

/** Doubles the batch: the agent's own transitions with a reward of 0, and as many of the dataset with a reward of 1. */
export const mixDemonstrations = (config: LearningConfig): Step<'mixDemonstrations', keyof TransitionBatch> => ({
  name: 'mixDemonstrations',
  steps: [],
  run: (flow) => {
    const [sampleKey, key] = random.split(flow.key)
    const demonstrated = paying(
      config.rewardScale,
      transitionSampler(config)(sampleKey, flow.data!, (obs) => obs),
    )
    return { ...flow, key, batch: concat([paying(0, flow.batch as TransitionBatch), demonstrated]) }
  },
})

/** Soft Q imitation learning (Reddy et al., 2020): SAC, which learns to go back to where the demonstrations are. */
export const sqil = pipelineAlgorithm({
  id: 'sqil',
  about: 'Soft Q imitation learning',
  needs: eitherNeed(needs.continuous, needs.discrete),
  ...withDataset({ rewards: false, explores: true }),
  steps: 20_000,
  settings,
  networks: controlLearner.networks,
  model: (spec, config) => (needs.discrete.holds(spec) ? softmaxPolicy : squashedGaussian)(spec, config),
  agent: ({ spec, config, model }: Parts<ConfigOf<typeof settings>, SoftModel>, learning: Learning) =>
    withStatistics(spec, offPolicyAgent({ spec, config: { ...config, ...PLAIN_REPLAY }, model }, learning)),
  learn: ({ spec, config, model }) => [
    steps.replay(
      { spec, config: { ...config, ...PLAIN_REPLAY } },
      mixDemonstrations(config),
      steps.softTargetValue(model),
      steps.gradientStep(
        offPolicyAdam({ ...config, ...PLAIN_REPLAY }),
        steps.criticValues(model),
        steps.criticLoss(),
        steps.softActorLoss(model),
        steps.temperatureLoss(config),
      ),
      steps.updateObservationMoments(model),
      steps.updateTarget(config, ['encoder', 'critics']),
    ),
  ],
  presets: sqilPresets,
})
