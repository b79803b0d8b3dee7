import { setting, withDefaults } from '../../core/setting'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { CRITICS, TARGETS } from '../offline/in-sample'
import * as steps from '../steps'
import { generativeLearner, generativeModel, samplingPolicy } from './model'
import type { GenerativeParams, GenerativePolicyModel } from './model'
import { generativeSettings } from './settings'
import { BEHAVIOUR, extractionAdam, POLICY, pretrainingAdam, type Extraction } from './steps'

/** The matching loss of the data's action, weighted by `min(exp(beta * advantage), maxWeight)`. */
export const weightedMatchingLoss = (
  { generator }: GenerativePolicyModel,
  config: { maxWeight: number },
): Step<'weightedMatchingLoss', keyof Extraction> =>
  step('weightedMatchingLoss', ({ vector, given, logWeight }: Extraction, { state, batchKey }) => {
    const matching = generator.loss((state.params as GenerativeParams).policy, batchKey, vector, given.condition)
    return { loss: matching.mul(logWeight(vector).minimum(Math.log(config.maxWeight)).exp()) }
  })

/** Generative model policy optimisation (Zhang et al., 2024). */
export const gmpo = pipelineAlgorithm({
  id: 'gmpo',
  about: 'Generative model policy optimisation: advantage-weighted matching',
  settings: {
    ...withDefaults(generativeSettings, { pretraining: 0.5 }),
    maxWeight: setting.positive(100, 'Clip value of the advantage weights.'),
  },
  ...generativeLearner,
  model: (spec, config) => generativeModel(spec, config, samplingPolicy),
  learn: ({ spec, config, model }) => [
    steps.sampleTransitions(
      { spec, config },
      steps.pretrain(
        config,
        steps.inSampleTargets(model.critic),
        steps.gradientStepOn(
          CRITICS,
          pretrainingAdam(config),
          steps.criticValues(model.critic),
          steps.criticLoss(),
          steps.expectileLoss(model.critic, config),
        ),
        steps.updateTarget(config, TARGETS),
        steps.gradientStepOn(BEHAVIOUR, pretrainingAdam(config), steps.behaviourLoss(model)),
        steps.copyBehaviour(),
      ),
      steps.extractPolicy(
        steps.advantageEnergy(model, config),
        steps.gradientStepOn(POLICY, extractionAdam(config), weightedMatchingLoss(model, config)),
      ),
    ),
  ],
})
