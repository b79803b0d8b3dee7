// Tuned settings by environment, and the returns that they reach.
import { zoo } from '../published'

const pendulumConfig = { steps: 30_000, learningRate: 2e-3, gamma: 0.98 }

export const d4pgPresets = {
  'Pendulum-v1': {
    target: -175,
    config: { ...pendulumConfig, steps: 20_000, rewardScale: 0.1, minValue: -50, maxValue: 0 },
  },
} as const

export const ddpgPresets = {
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
      normalizeObservations: false,
      noise: 'ornstein-uhlenbeck',
      noiseStd: 0.5,
      noisePull: 0.1,
    },
  },
  'Parking-v0': { target: 0.9, config: { steps: 20_000, gamma: 0.9 } },
} as const

export const discreteSacPresets = {
  'CartPole-v1': {
    target: 475,
    config: {
      steps: 150_000,
      updates: 8,
      nStep: 10,
      learningRate: 2e-3,
      tau: 0.02,
      entropyShare: 0.8,
    },
  },
} as const

export const pdqnPresets = { 'Parking-v0': { target: 0.9, config: { steps: 20_000, gamma: 0.9 } } } as const

export const sacPresets = {
  'Pendulum-v1': { target: -175, published: zoo(-157), config: { ...pendulumConfig, steps: 20_000 } },
} as const

export const td3Presets = { 'Pendulum-v1': { target: -175, published: zoo(-152), config: pendulumConfig } } as const
