import { energyGuide } from '../../../nn'
import { random } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { generativeAgent, type Method } from './agent'
import { generativePresets } from './presets'
import { generativeSettings } from './settings'

const settings = {
  ...withDefaults(generativeSettings, { pretraining: 0.9 }),
  candidates: setting.integer(2, 1024)(8, 'Actions that the behaviour model draws in each state, to be contrasted.'),
  guidanceScale: setting.nonNegative(2, 'Multiplies the guidance when acting. 1 is as learned, and more is greedier.'),
}

/** The behaviour model stays as it is. The policy is a guide, which steers its sampler. */
const energyGuidance: Method<ConfigOf<typeof settings>> = (model, solving, { hidden, candidates, guidanceScale }) => {
  const guide = energyGuide(model, { hidden })
  return {
    init: guide.init,
    loss: (key, policy, { behaviour, condition, tilt }) => {
      const [drawKey, noiseKey] = random.split(key)
      const actions = model.sample(behaviour, drawKey, { ...solving, condition, count: candidates })
      return guide.loss(policy, noiseKey, actions, tilt(actions), condition)
    },
    act: (key, policy, { behaviour, condition }) =>
      model.sample(behaviour, key, { ...solving, condition, guidance: guide.guidance(policy, guidanceScale) }),
  }
}

/** Q-guided policy optimisation (Lu et al., 2023). */
export const qgpo = algorithm({
  id: 'qgpo',
  about: 'Q-guided policy optimisation: a generative model under energy guidance',
  needs: needs.continuous,
  ...withDataset(),
  settings,
  agent: generativeAgent(energyGuidance),
  presets: generativePresets,
})
