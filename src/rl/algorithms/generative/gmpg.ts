import type { Tensor } from '@tensorflow/tfjs'
import { withStretch } from '../../../nn/generative/jacobian'
import { random } from '../../../ttensor'
import { withDefaults } from '../../core/setting'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { CRITICS, TARGETS } from '../offline/in-sample'
import * as steps from '../steps'
import { generativeLearner, generativeModel, samplingPolicy } from './model'
import type { GenerativeParams, GenerativePolicyModel } from './model'
import { generativeSettings } from './settings'
import { BEHAVIOUR, extractionAdam, POLICY, pretrainingAdam, type Extraction } from './steps'

/**
 * Minimises `E[log policy(a) - log behaviour(a) - beta * Q(a)]` over the policy's own actions, with gradients through
 * the solver that draws them. The policy turns noise into an action, and the behaviour model turns that back into noise:
 * the log-ratio is the change of variables of this round trip. It takes the determinant of the solver's actual steps.
 * The integral of the divergence, as in `logProb`, errs when steps are few, and a policy learns to exploit that.
 */
export const reverseKlLoss = ({ generator }: GenerativePolicyModel): Step<'reverseKlLoss', keyof Extraction> =>
  step('reverseKlLoss', ({ vector, given, logWeight }: Extraction, { state, batchKey }) => {
    const { policy, cloned } = state.params as GenerativeParams
    const roundTrip = (noise: Tensor): Record<'action' | 'image', Tensor> => {
      const action = generator.fromNoise(policy, noise, given)
      return { action, image: generator.toNoise(cloned.behaviour, action, given) }
    }
    const noise = random.normal(batchKey, vector.shape)
    const { action, image, logStretch } = withStretch(roundTrip, noise)
    const logRatio = image.square().sub(noise.square()).sum(1).div(2).sub(logStretch)
    return { loss: logRatio.sub(logWeight(action)) }
  })

/** Generative model policy gradient (Zhang et al., 2024). */
export const gmpg = pipelineAlgorithm({
  id: 'gmpg',
  about: 'Generative model policy gradient, through the sampler',
  settings: withDefaults(generativeSettings, { pretraining: 0.93 }),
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
        steps.gradientStepOn(POLICY, extractionAdam(config), reverseKlLoss(model)),
      ),
    ),
  ],
})
