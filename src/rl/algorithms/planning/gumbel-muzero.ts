import { gumbel } from '../../../mcts'
import { algorithm } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { muzeroDynamics } from './muzero'
import { gumbelMuzeroPresets } from './presets'
import { everyAction } from './shared/choices'
import { learnedModelAgent, selfPlayHooks } from './shared/learned'
import { learnedModelSettings } from './shared/settings'

const settings = {
  ...withDefaults(learnedModelSettings, { simulations: 8, finalTemperature: 1 }),
  considered: setting.count(16, 'The most actions among which the root shares its simulations.'),
  valueScale: setting.positive(0.1, 'How far the values that a search finds may move the policy.'),
  visitOffset: setting.nonNegative(50, 'That scale is multiplied by this plus the visits of the most visited action.'),
}

/**
 * Gumbel MuZero (Danihelka et al., 2022). The root draws actions without replacement and halves them by their values.
 * The policy learns from completed Q-values rather than from visits, so it improves even with two simulations.
 */
export const gumbelMuzero = algorithm({
  id: 'gumbel-muzero',
  about: 'MuZero with a Gumbel search, for few simulations',
  needs: needs.discrete,
  settings,
  steps: 100_000,
  ...selfPlayHooks,
  agent: (spec, config, surroundings) => {
    const { considered, valueScale, visitOffset, normalize } = config
    return learnedModelAgent(spec, config, surroundings, {
      choices: everyAction(spec),
      dynamics: muzeroDynamics(config),
      // Gumbel noise of this size is what draws an action at this temperature.
      strategy: (temperature) => gumbel({ considered, valueScale, visitOffset, normalize, noise: temperature ?? 0 }),
    })
  },
  presets: gumbelMuzeroPresets,
})
