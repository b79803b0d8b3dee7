import { initAll, mixer, type MixerParams } from '../../../nn'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting } from '../../core/setting'
import type { QTorsoParams } from '../../networks/q'
import { qmixPresets } from './presets'
import { factoredAgent, factoredSettings, type Mixing } from './shared/factored'
import { eachAgent } from './shared/needs'
import { reader } from './shared/networks'
import type { Team } from './shared/team'

const settings = {
  ...factoredSettings,
  mixerWidth: setting.integer(1, 4096)(16, 'The width of the mixing layer.'),
  hyperWidth: setting.integer(1, 4096)(32, "The hidden width of the networks that make the mixer's weights."),
}

const byState = (
  team: Team,
  config: ConfigOf<typeof settings>,
): Mixing<{ readonly state: QTorsoParams; readonly mixer: MixerParams }> => {
  const state = reader(team.state, config)
  const { mixerWidth: width, hyperWidth } = config
  const mix = mixer({ agents: team.agents.length, stateSize: state.outputs, width, hyperWidth })
  return {
    init: (key) => initAll(key, { state, mixer: mix }),
    apply: (params, values, obs) =>
      mix.apply(params.mixer, { values, state: state.apply(params.state, team.stateOf(obs)) }),
    observe: (params, obs) => ({ ...params, state: state.observe(params.state, team.stateOf(obs)) }),
  }
}

/** QMIX (Rashid et al., 2018): a monotonic network, which the global state shapes, mixes the agents' values. */
export const qmix = algorithm({
  id: 'qmix',
  about: 'Monotonic value factorisation',
  needs: eachAgent(needs.discrete),
  steps: 200_000,
  settings,
  agent: (spec, config) => factoredAgent(spec, config, (team) => byState(team, config)),
  presets: qmixPresets,
})
