import { unitFree } from '../../core/common-settings'
import { runSettings } from '../../core/config'
import { retuned, setting, withDefaults } from '../../core/setting'
import { gaussianNoise } from '../../exploration/noise'
import { offPolicyAdam } from '../../learning/off-policy'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { sparseRewardSettings } from '../sparse-rewards'
import * as steps from '../steps'
import { continuousOrHybrid, deterministicModel, deterministicSettings, type RawAction } from './deterministic'
import { td3Presets } from './presets'
import { ACTOR, actorAdam, controlLearner, CRITICS } from './steps'

const delayed = withDefaults(deterministicSettings, { actorEvery: 2, targetEvery: 2, tau: 0.02 })

/** A deterministic actor explores little, so much of what it will ever see comes from the warm-up. A short run has less. */
const LONG_WARMUP = 4000
const warmupWithin = (steps: number): number =>
  Math.min(LONG_WARMUP, Math.max(delayed.warmup.default, Math.floor(steps / 5)))

const settings = {
  ...retuned(delayed, { nStep: 3, warmup: LONG_WARMUP }),
  steps: { ...runSettings.steps, implies: (steps: number) => ({ warmup: warmupWithin(steps) }) },
  critics: setting.integer(1, 16)(2, 'Number of critics. The minimum of their targets counts (clipped double Q).'),
  smoothingStd: setting.nonNegative(0.2, 'Standard deviation of target policy smoothing, in half-widths of the range.'),
  smoothingClip: setting.nonNegative(0.5, 'Clip range of the target policy smoothing noise.'),
  ...sparseRewardSettings,
}

/** Target policy smoothing: clipped Gaussian noise on `nextAction`. */
export const targetPolicySmoothing = (
  config: Readonly<Record<'smoothingStd' | 'smoothingClip', number>>,
): Step<'targetPolicySmoothing', 'nextAction'> =>
  step('targetPolicySmoothing', ({ nextAction }: { nextAction: RawAction }, { batchKey }) => {
    const noisy = gaussianNoise(batchKey, nextAction.vector, { std: config.smoothingStd, clip: config.smoothingClip })
    return { nextAction: { ...nextAction, vector: noisy.clipByValue(-1, 1) } }
  })

/**
 * Twin delayed DDPG (Fujimoto et al., 2018). Three changes keep the actor from exploiting the critic's errors: targets
 * take the lower of two critics, and value a noisy action; and the actor and the targets move half as often.
 */
export const td3 = pipelineAlgorithm({
  id: 'td3',
  about: 'Twin delayed DDPG',
  needs: continuousOrHybrid,
  steps: 100_000,
  settings: unitFree(settings),
  ...controlLearner,
  model: deterministicModel,
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.scaleRewards(config),
    steps.replay(
      { spec, config },
      steps.hindsight({ spec, config }),
      steps.explorationBonus({ spec, config }),
      steps.targetAction(model),
      targetPolicySmoothing(config),
      steps.targetValue(model),
      steps.encodeObservations(model),
      steps.gradientStepOn(CRITICS, offPolicyAdam(config), steps.criticValues(model), steps.criticLoss()),
      steps.every(
        config.actorEvery,
        steps.gradientStepOn(ACTOR, actorAdam(config), steps.deterministicActorLoss(model, config)),
      ),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: td3Presets,
})
