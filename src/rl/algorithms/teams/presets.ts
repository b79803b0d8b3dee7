// What the presets of this family share.

/** Halfway from the mean return of random play to that of `navigationController`, each over 10,000 episodes. */
export const HALFWAY = { discrete: -16.2, continuous: -15.3 }

/** Agents that share a policy linger for long at the landmarks' centre, before they learn to part. */
export const NAVIGATION = { policies: 'separate', hidden: [32, 32], gamma: 0.9, rolloutLength: 25 } as const

const REPLAYED = {
  ...NAVIGATION,
  rolloutLength: 5,
  updates: 2,
  nStep: 5,
  capacity: 30_000,
  learningRate: 5e-3,
  tau: 0.1,
}

export const FACTORED_NAVIGATION = {
  ...REPLAYED,
  steps: 800_000,
  envs: 64,
  batchSize: 32,
  sequenceLength: 5,
  coreSize: 8,
  epsilon: 0.2,
}

export const JOINT_NAVIGATION = { ...REPLAYED, steps: 400_000, envs: 32, noiseStd: 0.6 }

/** Every action is random, as in the paper on QMIX, so what a network can express alone decides what it learns. */
export const TWO_STEP = {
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
