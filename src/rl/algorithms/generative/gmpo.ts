import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { generativeAgent, type Method } from './agent'
import { generativePresets } from './presets'
import { generativeSettings } from './settings'

const settings = {
  ...withDefaults(generativeSettings, { pretraining: 0.5 }),
  maxWeight: setting.positive(100, 'The most that one action of the data may weigh.'),
}

/** The model goes on matching the data's actions, each now weighted by `exp(beta * advantage)`. */
const weightedMatching: Method<ConfigOf<typeof settings>> = (model, solving, { maxWeight }) => ({
  loss: (key, policy, { condition, action, tilt }) =>
    model.loss(policy, key, action, condition).mul(tilt(action).minimum(Math.log(maxWeight)).exp()),
  act: (key, policy, { condition }) => model.sample(policy, key, { ...solving, condition }),
})

/** Generative model policy optimisation (Zhang et al., 2024). */
export const gmpo = algorithm({
  id: 'gmpo',
  about: 'Generative model policy optimisation: advantage-weighted matching',
  needs: needs.continuous,
  ...withDataset(),
  settings,
  agent: generativeAgent(weightedMatching),
  presets: generativePresets,
})
