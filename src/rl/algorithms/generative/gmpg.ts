import type { Tensor } from '@tensorflow/tfjs'
import { withStretch } from '../../../nn/generative/jacobian'
import { random } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { generativeAgent, type Method } from './agent'
import { generativePresets } from './presets'
import { generativeSettings } from './settings'

const settings = withDefaults(generativeSettings, { pretraining: 0.93 })

/**
 * Minimises `E[log policy(a) - log behaviour(a) - beta * Q(a)]` over the policy's own actions, with gradients through
 * the solver that draws them. The policy turns noise into an action, and the behaviour model turns that back into noise:
 * the log-ratio is the change of variables of this round trip. It takes the determinant of the solver's actual steps.
 * The integral of the divergence, as in `logProb`, errs when steps are few, and a policy learns to exploit that.
 */
const policyGradient: Method<ConfigOf<typeof settings>> = (model, solving) => ({
  loss: (key, policy, { behaviour, condition, action: logged, tilt }) => {
    const how = { ...solving, condition }
    const roundTrip = (noise: Tensor): Record<'action' | 'image', Tensor> => {
      const action = model.fromNoise(policy, noise, how)
      return { action, image: model.toNoise(behaviour, action, how) }
    }
    const noise = random.normal(key, logged.shape)
    const { action, image, logStretch } = withStretch(roundTrip, noise)
    const logRatio = image.square().sub(noise.square()).sum(1).div(2).sub(logStretch)
    return logRatio.sub(tilt(action))
  },
  act: (key, policy, { condition }) => model.sample(policy, key, { ...solving, condition }),
})

/** Generative model policy gradient (Zhang et al., 2024). */
export const gmpg = algorithm({
  id: 'gmpg',
  about: 'Generative model policy gradient, through the sampler',
  needs: needs.continuous,
  ...withDataset(),
  settings,
  agent: generativeAgent(policyGradient),
  presets: generativePresets,
})
