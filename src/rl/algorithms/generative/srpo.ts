import { blend } from '../../../nn/generative/model'
import { random, stopGradient } from '../../../ttensor'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { headOf } from '../../networks/control'
import { CRITICS, TARGETS } from '../offline/in-sample'
import * as steps from '../steps'
import { generativeLearner, generativeModel, type GenerativeParams, type GenerativePolicyModel } from './model'
import { generativeSettings } from './settings'
import { BEHAVIOUR, extractionAdam, POLICY, pretrainingAdam, type Extraction } from './steps'

/** The noise levels whose scores count. Towards either end a score is too rough, or says nothing. */
const [EARLIEST, LATEST] = [0.02, 0.98]

/**
 * A deterministic actor climbs `beta * Q + log behaviour`. The gradient of the second term is the behaviour model's
 * score, averaged over noise levels, so nothing is ever sampled from that model.
 */
export const scoreRegularizedLoss = (
  model: GenerativePolicyModel,
): Step<'scoreRegularizedLoss', 'given' | 'logWeight'> =>
  step('scoreRegularizedLoss', ({ given, logWeight }: Omit<Extraction, 'vector'>, { state, batchKey }) => {
    const [params, [timeKey, noiseKey]] = [state.params as GenerativeParams, random.split(batchKey)]
    const action = model.policy.act(batchKey, params, given)
    const unit = random.uniform(timeKey, action.shape.slice(0, 1))
    const t = unit.mul(LATEST - EARLIEST).add(EARLIEST)
    const [scales, epsilon] = [model.generator.scales(t), random.normal(noiseKey, action.shape)]
    const [noise, noisy] = [scales.noise.expandDims(1), blend(scales, stopGradient(action), epsilon)]
    const score = model.generator.score(params.cloned.behaviour, noisy, t, given.condition)
    // noise^2 * (epsilon - the predicted epsilon). The first has mean 0, and only lowers the variance.
    const pull = epsilon.add(score.mul(noise)).mul(noise.square())
    return { loss: logWeight(action).add(action.mul(pull).sum(1)).neg() }
  })

/** Score-regularised policy optimisation (Chen et al., 2024). */
export const srpo = pipelineAlgorithm({
  id: 'srpo',
  about: 'Score-regularised policy optimisation',
  settings: generativeSettings,
  ...generativeLearner,
  networks: ['encoder', 'actor', 'critic', 'denoiser'],
  model: (spec, config) =>
    generativeModel(spec, config, ({ conditionSize, size }) => {
      const { init, apply } = headOf({ ...config, activation: 'silu' }, 'actor', conditionSize!, size)
      return { init, act: (_key, { policy }, { condition }) => apply(policy, condition).tanh() }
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
        steps.gradientStepOn(POLICY, extractionAdam(config), scoreRegularizedLoss(model)),
      ),
    ),
  ],
})
