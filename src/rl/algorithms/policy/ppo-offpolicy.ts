import type { Tensor } from '@tensorflow/tfjs'
import { unitFree } from '../../core/common-settings'
import { setting, withDefaults } from '../../core/setting'
import { actorCritic, onPolicyAdam } from '../../learning/on-policy'
import { rolloutReplaySettings } from '../../learning/on-policy-settings'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { actorHooks, actorSettings } from '../../run/actors/training'
import * as steps from '../steps'
import { ppoSettings } from './ppo'
import { ppoOffpolicyPresets } from './presets'

// UPGO has an importance ratio of its own, which `proximalPolicy` would apply a second time.
const { upgoWeight: _upgoWeight, ...proximal } = ppoSettings

const settings = {
  ...withDefaults({ ...proximal, ...rolloutReplaySettings }, { envs: 16, rolloutLength: 64, epochs: 2, popArt: true }),
  importanceClip: setting.positive(2, 'Clips the importance weight of the proximal policy over the behaviour policy.'),
  ...actorSettings,
}

/** Moves `logProb` to the policy that begins the update, and adds the clipped importance `weight` of each step. */
export const proximalPolicy = (config: {
  readonly importanceClip: number
}): Step<'proximalPolicy', 'logProb' | 'logRatio', 'weight'> =>
  step('proximalPolicy', ({ logProb, logRatio }: { logProb: Tensor; logRatio: Tensor }) => ({
    logProb: logProb.add(logRatio),
    weight: logRatio.exp().minimum(config.importanceClip),
  }))

/**
 * PPO on stale experience, with the decoupled objective of Hilton et al. (2022). PPO's old policy has two jobs, and here
 * they part: the clip stays around the policy that begins the update, while each step is weighted by how much likelier
 * that policy makes its action than the one that acted. On fresh experience it is PPO.
 */
export const ppoOffpolicy = pipelineAlgorithm({
  id: 'ppo-offpolicy',
  about: 'Proximal policy optimisation on stale experience',
  settings: unitFree(settings),
  ...actorCritic,
  hooks: actorHooks,
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.replayRollouts(
      { spec, config, model },
      steps.normalizeRewards(),
      steps.scaleRewards(config),
      steps.explorationBonus({ spec, config }),
      steps.estimateValues(model),
      steps.retrace(config),
      proximalPolicy(config),
      steps.popArt(model),
      steps.minibatchEpochs(
        config,
        steps.gradientStep(
          onPolicyAdam(config),
          steps.evaluateActions(model),
          steps.normalizeAdvantages(model, config),
          steps.clippedSurrogateLoss(config),
          steps.clippedValueLoss(config),
          steps.entropyBonus(config),
          steps.stDimLoss(model),
          steps.reportStaleness(),
        ),
      ),
      steps.updateObservationMoments(model),
    ),
  ],
  presets: ppoOffpolicyPresets,
})
