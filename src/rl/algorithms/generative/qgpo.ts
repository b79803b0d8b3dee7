import { energyGuide, type EnergyGuide } from '../../../nn'
import { random } from '../../../ttensor'
import { setting, withDefaults } from '../../core/setting'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { CRITICS, TARGETS } from '../offline/in-sample'
import * as steps from '../steps'
import { generativeLearner, generativeModel } from './model'
import type { Extracted, GenerativeParams, GenerativePolicyModel } from './model'
import { generativeSettings } from './settings'
import { BEHAVIOUR, extractionAdam, POLICY, pretrainingAdam, type Extraction } from './steps'

const settings = {
  ...withDefaults(generativeSettings, { pretraining: 0.9 }),
  candidates: setting.integer(2, 1024)(8, 'Support actions (K) that the behaviour model draws in each state.'),
  guidanceScale: setting.nonNegative(2, 'Guidance scale when acting. 1 is as learned, and more is greedier.'),
}

/** Contrastive energy prediction, over `candidates` actions of the behaviour model. */
export const contrastiveEnergyLoss = (
  { generator, policy: guide }: GenerativePolicyModel<Extracted & EnergyGuide>,
  config: { candidates: number },
): Step<'contrastiveEnergyLoss', 'given' | 'logWeight'> =>
  step('contrastiveEnergyLoss', ({ given, logWeight }: Omit<Extraction, 'vector'>, { state, batchKey }) => {
    const [{ policy, cloned }, [drawKey, noiseKey]] = [state.params as GenerativeParams, random.split(batchKey)]
    const actions = generator.sample(cloned.behaviour, drawKey, { ...given, count: config.candidates })
    return { loss: guide.loss(policy, noiseKey, actions, logWeight(actions), given.condition) }
  })

/** Q-guided policy optimisation (Lu et al., 2023). The policy is an energy model, which guides the behaviour's sampler. */
export const qgpo = pipelineAlgorithm({
  id: 'qgpo',
  about: 'Q-guided policy optimisation: a generative model under energy guidance',
  settings,
  ...generativeLearner,
  model: (spec, config) =>
    generativeModel(spec, config, (generator): Extracted & EnergyGuide => {
      const guide = energyGuide(generator, { hidden: config.hidden })
      const act: Extracted['act'] = (key, { cloned, policy }, given) =>
        generator.sample(cloned.behaviour, key, { ...given, guidance: guide.guidance(policy, config.guidanceScale) })
      return { ...guide, act }
    }),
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
      ),
      steps.extractPolicy(
        steps.advantageEnergy(model, config),
        steps.gradientStepOn(POLICY, extractionAdam(config), contrastiveEnergyLoss(model, config)),
      ),
    ),
  ],
})
