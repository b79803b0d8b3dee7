import { setting, withDefaults } from '../../core/setting'
import { sampleTransitions } from '../../learning/offline'
import { pipeline } from '../../learning/pipeline'
import { step, type Step } from '../../learning/step'
import { gradientStepOn, updateTarget } from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { criticLoss, criticValues } from '../control/steps'
import { CRITICS, expectileLoss, inSampleTargets, TARGETS } from '../offline/in-sample'
import {
  generativeLearner,
  generativeModel,
  samplingPolicy,
  type GenerativeParams,
  type GenerativePolicyModel,
} from './model'
import { generativeSettings } from './settings'
import {
  advantageEnergy,
  BEHAVIOUR,
  behaviourLoss,
  copyBehaviour,
  extractionAdam,
  extractPolicy,
  POLICY,
  pretrain,
  pretrainingAdam,
  type Extraction,
} from './steps'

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
  learn: ({ spec, config, model }) =>
    pipeline(
      sampleTransitions(
        { spec, config },
        pretrain(
          config,
          inSampleTargets(model.critic),
          gradientStepOn(
            CRITICS,
            pretrainingAdam(config),
            criticValues(model.critic),
            criticLoss(),
            expectileLoss(model.critic, config),
          ),
          updateTarget(config, TARGETS),
          gradientStepOn(BEHAVIOUR, pretrainingAdam(config), behaviourLoss(model)),
          copyBehaviour(),
        ),
        extractPolicy(
          advantageEnergy(model, config),
          gradientStepOn(POLICY, extractionAdam(config), weightedMatchingLoss(model, config)),
        ),
      ),
    ),
})
