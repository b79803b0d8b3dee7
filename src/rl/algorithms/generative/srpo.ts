import type { Tensor } from '@tensorflow/tfjs'
import { fanInUniform, mlp } from '../../../nn'
import { blend } from '../../../nn/generative/model'
import { random, stopGradient } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { withDataset } from '../../datasets/hooks'
import { generativeAgent, type Method } from './agent'
import { generativePresets } from './presets'
import { generativeSettings } from './settings'

const settings = generativeSettings

/** The noise levels whose scores count. Towards either end a score is too rough, or says nothing. */
const [EARLIEST, LATEST] = [0.02, 0.98]

/**
 * A deterministic actor climbs `beta * Q + log behaviour`. The gradient of the second term is the behaviour model's
 * score, averaged over noise levels, so nothing is ever sampled from that model.
 */
const scoreRegularisation: Method<ConfigOf<typeof settings>> = (model, _solving, { hidden }) => {
  const sizes = { inputs: model.conditionSize!, hidden, outputs: model.size }
  const actor = mlp({ ...sizes, activation: 'silu', outputActivation: 'tanh', outputInitializer: fanInUniform(0.1) })
  return {
    init: actor.init,
    loss: (key, policy, { behaviour, condition, tilt }): Tensor => {
      const [timeKey, noiseKey] = random.split(key)
      const action = actor.apply(policy, condition)
      const t = random
        .uniform(timeKey, action.shape.slice(0, 1))
        .mul(LATEST - EARLIEST)
        .add(EARLIEST)
      const [scales, epsilon] = [model.scales(t), random.normal(noiseKey, action.shape)]
      const noise = scales.noise.expandDims(1)
      const score = model.score(behaviour, blend(scales, stopGradient(action), epsilon), t, condition)
      // noise^2 * (epsilon - the predicted epsilon). The first has mean 0, and only lowers the variance.
      const pull = epsilon.add(score.mul(noise)).mul(noise.square())
      return tilt(action).add(action.mul(pull).sum(1)).neg()
    },
    act: (_key, policy, { condition }) => actor.apply(policy, condition),
  }
}

/** Score-regularised policy optimisation (Chen et al., 2024). */
export const srpo = algorithm({
  id: 'srpo',
  about: 'Score-regularised policy optimisation',
  needs: needs.continuous,
  ...withDataset(),
  settings,
  agent: generativeAgent(scoreRegularisation),
  presets: generativePresets,
})
