import { algorithm } from '../../core/algorithm'
import { expectedCritics } from './design'
import { continuousOrHybrid, deterministicAgent, deterministicSettings } from './deterministic'
import { ddpgPresets } from './presets'

/** Deep deterministic policy gradient (Lillicrap et al., 2016): one critic, and an actor that climbs it. */
export const ddpg = algorithm({
  id: 'ddpg',
  about: 'Deep deterministic policy gradient',
  needs: continuousOrHybrid,
  steps: 100_000,
  settings: deterministicSettings,
  agent: (spec, config) => deterministicAgent(spec, config, { critics: expectedCritics(1) }),
  presets: ddpgPresets,
})
