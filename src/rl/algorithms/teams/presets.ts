// Tuned settings by environment, and the returns that they reach.

/** Halfway from the mean return of random play to that of `navigationController`, each over 10,000 episodes. */
export const HALFWAY = { discrete: -16.2, continuous: -15.3 }

/** Agents that share a policy linger for long at the landmarks' centre, before they learn to part. */
const NAVIGATION = { policies: 'separate', hidden: [32, 32], gamma: 0.9, rolloutLength: 25 } as const

const REPLAYED = {
  ...NAVIGATION,
  rolloutLength: 5,
  updates: 2,
  nStep: 5,
  capacity: 30_000,
  learningRate: 5e-3,
  tau: 0.1,
}

const FACTORED_NAVIGATION = {
  ...REPLAYED,
  steps: 800_000,
  envs: 64,
  batchSize: 32,
  sequenceLength: 5,
  coreSize: 8,
  epsilon: 0.2,
}

const JOINT_NAVIGATION = { ...REPLAYED, steps: 400_000, envs: 32, noiseStd: 0.6 }

/** Every action is random, as in the paper on QMIX, so what a network can express alone decides what it learns. */
const TWO_STEP = {
  steps: 20_000,
  epsilon: 1,
  nStep: 1,
  sequenceLength: 2,
  batchSize: 64,
  capacity: 4000,
  learningRate: 5e-3,
  tau: 0.2,
  hidden: [32],
  coreSize: 8,
}

export const atocPresets = {
  'NavigationContinuous-v0': {
    target: HALFWAY.continuous,
    config: { ...JOINT_NAVIGATION, steps: 600_000, thoughtSize: 8, centralCritic: false },
  },
} as const

export const comaPresets = {
  'Navigation-v0': {
    target: HALFWAY.discrete,
    config: { ...NAVIGATION, steps: 1_500_000, minibatches: 8, lambda: 0.7, learningRate: 3e-3 },
  },
} as const

export const independentLearnersPresets = {} as const

export const maddpgPresets = {
  'NavigationContinuous-v0': {
    target: HALFWAY.continuous,
    config: { ...JOINT_NAVIGATION, updates: 3, gamma: 0.85, rewards: 'team' },
  },
} as const

export const mappoPresets = {
  'Navigation-v0': {
    target: HALFWAY.discrete,
    config: { ...NAVIGATION, steps: 700_000, epochs: 2, lambda: 0.6, learningRate: 3e-3, activation: 'relu' },
  },
} as const

export const qmixPresets = {
  'TwoStep-v0': { target: 8, config: TWO_STEP },
  // Values far below 0 would reach the flat part of the mixer's ELU, and the agents would stop learning.
  'Navigation-v0': {
    target: HALFWAY.discrete,
    config: { ...FACTORED_NAVIGATION, mixerWidth: 8, hyperWidth: 16, rewardScale: 0.2 },
  },
} as const

export const vdnPresets = {
  'TwoStep-v0': { target: 7, config: TWO_STEP },
  'Navigation-v0': { target: HALFWAY.discrete, config: FACTORED_NAVIGATION },
} as const
