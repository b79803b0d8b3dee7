import type { Spec } from '../../../envs'
import type { Agent } from '../../core/agent'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { setting, withDefaults } from '../../core/setting'
import { gaussianNoise } from '../../exploration/noise'
import { expectedCritics } from './design'
import { continuousOrHybrid, deterministicAgent, deterministicSettings } from './deterministic'
import { td3Presets } from './presets'

const settings = {
  ...withDefaults(deterministicSettings, { actorEvery: 2, targetEvery: 2, tau: 0.02 }),
  critics: setting.integer(1, 16)(2, 'Critics, of which the lowest target counts.'),
  smoothingStd: setting.nonNegative(0.2, "The deviation of the noise on a target's action, in half-widths."),
  smoothingClip: setting.nonNegative(0.5, 'The bound on that noise.'),
}

const agent = (spec: Spec, config: ConfigOf<typeof settings>): Agent => {
  const smoothing = { std: config.smoothingStd, clip: config.smoothingClip }
  return deterministicAgent(spec, config, {
    critics: expectedCritics(config.critics),
    smooth: (key, vector) => gaussianNoise(key, vector, smoothing).clipByValue(-1, 1),
  })
}

/**
 * Twin delayed DDPG (Fujimoto et al., 2018). Three changes keep the actor from exploiting the critic's errors: targets
 * take the lower of two critics, and value a noisy action; and the actor and the targets move half as often.
 */
export const td3 = algorithm({
  id: 'td3',
  about: 'Twin delayed DDPG',
  needs: continuousOrHybrid,
  steps: 100_000,
  settings,
  agent,
  presets: td3Presets,
})
