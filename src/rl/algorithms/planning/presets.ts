// Tuned settings by environment, and the returns that they reach.

/** The cart drifts off its track only slowly, so values look far ahead. The buffer keeps the early falls. */
const forCartPole = {
  steps: 150_000,
  capacity: 150_000,
  width: 32,
  updates: 8,
  unrollSteps: 5,
  alpha: 0,
  epsilon: 0,
  gamma: 0.997,
  nStep: 30,
} as const

/** For boards, whose cells need no standardising. */
const onBoards = { normalizeObservations: false, batchSize: 128, alpha: 0 } as const

/**
 * A high temperature makes self-play visit the positions that an opponent may choose. The outcomes of such games say
 * little about good play, so values are learned mostly from the searches.
 */
const forTicTacToe = {
  ...onBoards,
  steps: 250_000,
  envs: 64,
  rolloutLength: 4,
  updates: 10,
  capacity: 30_000,
  reanalyse: 0,
  learningRate: 5e-3,
  hidden: [],
  unrollSteps: 3,
  simulations: 16,
  playSimulations: 32,
  maxDepth: 4,
  normalize: 'none',
  temperature: 2,
  finalTemperature: 2,
  epsilon: 0,
  gamma: 1,
  nStep: 1,
  searchValueWeight: 0.8,
  atoms: 3,
  maxValue: 1,
  maxReward: 1,
} as const

/** Against perfect play no game is won, so the return is the share of losses, negated. */
const fewLosses = { target: -0.05, goal: { score: 'losses', atMost: 0.05 } } as const

export const alphazeroPresets = {
  'TicTacToe-v0': {
    config: { steps: 60_000, width: 64, finalTemperature: 1 },
    target: 0,
    goal: { score: 'losses', atMost: 0 },
  },
  'ConnectFour-v0': {
    config: { steps: 1_000_000, envs: 128, simulations: 20, blocks: 2, capacity: 250_000, updates: 24 },
    target: 0.6,
    goal: { score: 'wins', atLeast: 0.8 },
  },
} as const

export const efficientzeroPresets = {
  'CartPole-v1': { target: 475, config: { ...forCartPole, prefixWidth: 16 } },
} as const

export const gumbelMuzeroPresets = {
  'CartPole-v1': { target: 475, config: forCartPole },
  'TicTacToe-v0': { ...fewLosses, config: forTicTacToe },
} as const

export const muzeroPresets = {
  'CartPole-v1': { target: 475, config: forCartPole },
  'TicTacToe-v0': { ...fewLosses, config: { ...forTicTacToe, concentration: 1 } },
} as const

export const sampledEfficientzeroPresets = {
  'Pendulum-v1': {
    target: -200,
    config: {
      steps: 80_000,
      width: 32,
      updates: 16,
      unrollSteps: 5,
      alpha: 0,
      epsilon: 0.05,
      prefixWidth: 16,
      gamma: 0.97,
      nStep: 5,
    },
  },
} as const

export const stochasticMuzeroPresets = {
  // Random play scores about 1,140.
  '2048-v0': {
    target: 2300,
    config: {
      ...onBoards,
      steps: 600_000,
      envs: 64,
      rolloutLength: 4,
      updates: 5,
      capacity: 100_000,
      reanalyse: 0,
      learningRate: 4e-3,
      hidden: [],
      unrollSteps: 1,
      simulations: 10,
      maxDepth: 4,
      normalize: 'tree',
      temperature: 0.4,
      finalTemperature: 0.2,
      epsilon: 0,
      maxValue: 2000,
      maxReward: 1000,
    },
  },
} as const
