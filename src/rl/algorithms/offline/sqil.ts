import * as tf from '@tensorflow/tfjs'
import { concat } from '../../../ttensor'
import { algorithm } from '../../core/algorithm'
import { eitherNeed, needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { recipeSettings } from '../../datasets/recipes'
import { ruleOf } from '../../learning/off-policy'
import type { TransitionBatch } from '../../learning/off-policy-rule'
import { updatesWithin } from '../../learning/off-policy-settings'
import { demonstratedAgent, type DemonstratedBatch } from '../../learning/offline'
import { softmaxPolicy, softmaxSettings } from '../control/discrete-sac'
import { squashedGaussian, squashedGaussianSettings } from '../control/sac'
import { controlSettings } from '../control/settings'
import { softUpdate } from '../control/soft'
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

/**
 * Soft Q imitation learning (Reddy et al., 2020): SAC on batches that are half demonstrations, with a reward of 1, and
 * half its own steps, with a reward of 0. So it learns to go back to where the demonstrations are.
 */
export const sqil = algorithm({
  id: 'sqil',
  about: 'Soft Q imitation learning',
  needs: eitherNeed(needs.continuous, needs.discrete),
  ...withDataset({ rewards: false, explores: true }),
  steps: 20_000,
  settings,
  agent: (spec, given) => {
    const config = { ...given, ...PLAIN_REPLAY }
    const model = (needs.discrete.holds(spec) ? softmaxPolicy : squashedGaussian)(spec, config)
    const rule = ruleOf(model, softUpdate(model, config, updatesWithin(config)))
    const relabelled = ({ own, demonstrated }: DemonstratedBatch): TransitionBatch =>
      concat([paying(0, own), paying(config.rewardScale, demonstrated)])
    return demonstratedAgent(spec, config, {
      ...rule,
      update: (key, state, batch) => rule.update(key, state, relabelled(batch)),
    })
  },
  presets: sqilPresets,
})
