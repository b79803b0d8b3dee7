// Tuned settings by environment, and the returns that they reach.
import { zoo } from '../published'

/** What the presets for classic control have in common. */
const CLASSIC_CONTROL = { steps: 100_000, nStep: 5, learningRate: 2e-3, tau: 0.05 }

export const c51Presets = {
  'CartPole-v1': { target: 475, config: { ...CLASSIC_CONTROL, batchSize: 64, atoms: 31, minValue: 0 } },
} as const

const classic = { ...CLASSIC_CONTROL, steps: 150_000 }

export const dqnPresets = {
  'CartPole-v1': {
    target: 475,
    config: classic,
    published: zoo(500),
    variants: { 'all-options': { target: 475, config: { dueling: true, noisy: true, alpha: 0.6 } } },
  },
  'Acrobot-v1': {
    target: -90,
    config: { ...classic, nStep: 3, updates: 24, epsilon: 0.1, rewardScale: 0.1 },
    published: zoo(-76.6),
  },
  // Random pushes that change at every step cancel out, and never reach the flag.
  'MountainCar-v0': {
    target: -120,
    config: { ...classic, holdRandom: true, rolloutLength: 32, updates: 32, rewardScale: 0.1 },
    published: zoo(-100.8),
  },
  'DeepSea-v0': { target: 0.98, config: { steps: 30_000, nStep: 1, rndWeight: 0.1, normalizeRewards: false } },
  'BitFlipping-v0': {
    target: 0.9,
    config: {
      steps: 120_000,
      hindsight: 0.8,
      nStep: 1,
      hidden: [256],
      dueling: true,
      normalizeObservations: false,
      normalizeRewards: false,
      learningRate: 2e-3,
      gamma: 0.8,
      tau: 0.05,
      epsilon: 0.1,
    },
  },
  'MiniBreakout-v0': {
    target: 20,
    config: {
      steps: 200_000,
      envs: 16,
      rolloutLength: 8,
      updates: 8,
      batchSize: 64,
      capacity: 30_000,
      nStep: 3,
      learningRate: 2e-3,
      convolutions: [{ outputs: 16, kernel: 3, stride: 2, padding: 1 }],
      imageFeatures: 64,
      normalizeRewards: false,
      hidden: [],
    },
    variants: { 'st-dim': { target: 15, config: { stDimWeight: 0.001, stDimPairs: 16 } } },
  },
} as const

export const fqfPresets = {
  'CartPole-v1': { target: 475, config: { ...CLASSIC_CONTROL, batchSize: 64, rewardScale: 0.1, hidden: [32, 64] } },
} as const

export const iqnPresets = {
  'CartPole-v1': { target: 475, config: { ...CLASSIC_CONTROL, batchSize: 64, rewardScale: 0.1, hidden: [32, 64] } },
} as const

export const mdqnPresets = {
  'CartPole-v1': { target: 475, config: { ...CLASSIC_CONTROL, steps: 150_000, rewardScale: 0.1, temperature: 0.003 } },
} as const

export const qrdqnPresets = {
  'CartPole-v1': { target: 475, config: { ...CLASSIC_CONTROL, batchSize: 64, rewardScale: 0.1 }, published: zoo(500) },
} as const

export const r2d2Presets = {
  'Recall-v0': {
    target: 0.9,
    config: { steps: 60_000, sequenceLength: 10, burnIn: 5, capacity: 20_000, hidden: [32, 32], learningRate: 2e-3 },
  },
} as const
