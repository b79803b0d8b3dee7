// Tuned settings by environment, and the returns that they reach.
import { zoo } from '../published'

export const a2cPresets = {
  'CartPole-v1': { target: 475, published: zoo(500), config: { steps: 500_000, hidden: [32, 32] } },
} as const

export const impalaPresets = { 'CartPole-v1': { target: 475, config: { steps: 500_000, hidden: [32, 32] } } } as const

export const pgPresets = { 'CartPole-v1': { target: 475, config: { steps: 500_000, hidden: [32, 32] } } } as const

export const ppoOffpolicyPresets = {
  'CartPole-v1': { target: 475, config: { steps: 300_000, hidden: [32, 32] } },
} as const

export const ppoPgPresets = { 'CartPole-v1': { target: 475, config: { steps: 500_000, hidden: [32, 32] } } } as const

const wide = { envs: 16, epochs: 4 }

const locomotion = { steps: 1_000_000, rolloutLength: 256, minibatches: 8 }

export const ppoPresets = {
  'CartPole-v1': {
    target: 475,
    published: zoo(500),
    config: { steps: 200_000, epochs: 4 },
    variants: {
      'popart-large': { target: 475, config: { rewardScale: 1000 } },
      'popart-small': { target: 475, config: { rewardScale: 0.001 } },
    },
  },
  'Pendulum-v1': {
    target: -200,
    published: zoo(-172),
    config: {
      steps: 300_000,
      epochs: 5,
      minibatches: 8,
      gamma: 0.98,
      lambda: 0.8,
    },
  },
  'Acrobot-v1': {
    target: -90,
    published: zoo(-73.5),
    config: { ...wide, steps: 1_000_000, minibatches: 8, learningRate: 3e-3, lambda: 0.9 },
  },
  // Wide noise is clipped to full throttle either way, which finds the flag before the cost of fuel stills the car.
  'MountainCarContinuous-v0': {
    target: 88,
    published: zoo(88.3),
    config: { ...wide, steps: 400_000, rolloutLength: 256, minibatches: 16, initialStd: 3 },
  },
  'Recall-v0': {
    target: 0.9,
    config: {
      steps: 150_000,
      envs: 64,
      rolloutLength: 20,
      epochs: 4,
      core: 'gru',
      coreSize: 32,
      hidden: [32],
      learningRate: 5e-3,
      entropyWeight: 0.01,
      standardizeAdvantages: false,
    },
    variants: { lstm: { target: 0.9, config: { core: 'lstm' } } },
  },
  'Parking-v0': {
    target: 0.9,
    config: {
      steps: 300_000,
      envs: 32,
      rolloutLength: 64,
      epochs: 4,
      minibatches: 8,
      learningRate: 3e-3,
      gamma: 0.95,
      entropyWeight: 0.01,
    },
  },
  'DeepSea-v0': {
    target: 0.98,
    config: {
      steps: 100_000,
      envs: 32,
      rolloutLength: 20,
      epochs: 4,
      entropyWeight: 0.03,
      normalizeObservations: false,
      normalizeRewards: false,
      popArt: false,
      rndWeight: 0.1,
      bonusLearningRate: 3e-3,
    },
  },
  // Random play scores 0.18.
  'MiniBreakout-v0': {
    target: 10,
    config: {
      steps: 300_000,
      envs: 32,
      rolloutLength: 32,
      epochs: 3,
      minibatches: 8,
      learningRate: 2e-3,
      entropyWeight: 0.01,
      sharedEncoder: true,
      convolutions: [{ outputs: 8, kernel: 3 }],
      imageFeatures: 64,
      hidden: [],
    },
    variants: { 'st-dim': { target: 10, config: { stDimWeight: 0.1, stDimPairs: 16 } } },
  },
  'gymnasium:Hopper-v5': { target: 2400, published: zoo(2410), config: { steps: 1_000_000 } },
  'gymnasium:HalfCheetah-v5': {
    target: 5000,
    published: zoo(5819),
    config: { ...locomotion, initialStd: 0.4, gamma: 0.98, lambda: 0.92, learningRate: 5e-4 },
  },
  'gymnasium:LunarLander-v3': {
    target: 240,
    published: zoo(242),
    config: { steps: 600_000, epochs: 4, minibatches: 8, gamma: 0.999, lambda: 0.98, entropyWeight: 0.01 },
  },
} as const
