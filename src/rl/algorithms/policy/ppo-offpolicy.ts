import type { Tensor } from '@tensorflow/tfjs'
import { unitFree } from '../../core/common-settings'
import { setting, withDefaults } from '../../core/setting'
import { explorationBonus } from '../../learning/bonuses'
import { actorCritic, onPolicyAdam } from '../../learning/on-policy'
import { replayRollouts } from '../../learning/on-policy-replay'
import { rolloutReplaySettings } from '../../learning/on-policy-settings'
import { pipeline } from '../../learning/pipeline'
import { normalizeRewards, updateRewardMoments } from '../../learning/reward-moments'
import { step, type Step } from '../../learning/step'
import {
  gradientStep,
  initObservationMoments,
  minibatchEpochs,
  scaleRewards,
  stDimLoss,
  updateObservationMoments,
} from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { actorHooks, actorSettings } from '../../run/actors/training'
import { ppoSettings } from './ppo'
import { ppoOffpolicyPresets } from './presets'
import {
  clippedSurrogateLoss,
  clippedValueLoss,
  entropyBonus,
  estimateValues,
  evaluateActions,
  normalizeAdvantages,
  popArt,
  reportStaleness,
  retrace,
} from './steps'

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
  learn: ({ spec, config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config),
      replayRollouts(
        { spec, config, model },
        normalizeRewards(),
        scaleRewards(config),
        explorationBonus({ spec, config }),
        estimateValues(model),
        retrace(config),
        proximalPolicy(config),
        popArt(model),
        minibatchEpochs(
          config,
          gradientStep(
            onPolicyAdam(config),
            evaluateActions(model),
            normalizeAdvantages(model, config),
            clippedSurrogateLoss(config),
            clippedValueLoss(config),
            entropyBonus(config),
            stDimLoss(model),
            reportStaleness(),
          ),
        ),
        updateObservationMoments(model),
      ),
    ),
  presets: ppoOffpolicyPresets,
})
