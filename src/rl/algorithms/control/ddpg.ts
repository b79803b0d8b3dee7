import { algorithm } from '../../core/algorithm'
import { zoo } from '../published'
import { expectedCritics } from './design'
import { continuousOrHybrid, deterministicAgent, deterministicSettings } from './deterministic'
import { pendulumConfig } from './settings'

/** Deep deterministic policy gradient (Lillicrap et al., 2016): one critic, and an actor that climbs it. */
export const ddpg = algorithm({
  id: 'ddpg',
  about: 'Deep deterministic policy gradient',
  needs: continuousOrHybrid,
  steps: 100_000,
  settings: deterministicSettings,
  agent: (spec, config) => deterministicAgent(spec, config, { critics: expectedCritics(1) }),
  presets: {
    'Pendulum-v1': { target: -175, published: zoo(-152), config: { ...pendulumConfig, nStep: 3 } },
    // Drifting noise rocks the car up to the flag, where noise that is new at each step cancels out.
    'MountainCarContinuous-v0': {
      target: 90,
      published: zoo(93.5),
      config: {
        steps: 40_000,
        updates: 16,
        warmup: 0,
        nStep: 5,
        rewardScale: 0.1,
        noise: 'ornstein-uhlenbeck',
        noiseStd: 0.5,
        noisePull: 0.1,
      },
    },
    'Parking-v0': { target: 0.9, config: { steps: 20_000, gamma: 0.9 } },
  },
})
