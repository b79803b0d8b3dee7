// What the presets of several MuZeros have in common.

/** The cart drifts off its track only slowly, so values look far ahead. The buffer keeps the early falls. */
export const forCartPole = {
  steps: 150_000,
  capacity: 150_000,
  width: 32,
  batchSize: 64,
  epsilon: 0,
  gamma: 0.997,
  nStep: 30,
  maxValue: 340,
  maxReward: 1,
} as const

/**
 * A high temperature makes self-play visit the positions that an opponent may choose. The outcomes of such games say
 * little about good play, so values are learned mostly from the searches.
 */
export const forTicTacToe = {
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
export const fewLosses = { target: -0.05, goal: { score: 'losses', atMost: 0.05 } } as const
