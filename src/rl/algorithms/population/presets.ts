// Tuned settings by environment, and the returns that they reach.

export const leaguePresets = {
  'TicTacToe-v0': { target: -0.08, config: { steps: 15 * 3 * 20_480 } },
  'KuhnPoker-v0': {
    target: -0.2,
    goal: { score: 'nashConv', atMost: 0.05 },
    config: { steps: 10 * 3 * 20_480, solver: 'nash', noise: 0 },
  },
} as const

export const nfspPresets = {
  'KuhnPoker-v0': {
    target: -0.2,
    goal: { score: 'nashConv', atMost: 0.08 },
    config: { steps: 500_000, hidden: [32, 32] },
  },
} as const

export const psroPresets = {
  'KuhnPoker-v0': {
    target: -0.2,
    goal: { score: 'nashConv', atMost: 1e-4 },
    config: { oracle: 'exact', steps: 20 * 20_480, noise: 0 },
    variants: { dqn: { config: { oracle: 'dqn' }, goal: { score: 'nashConv', atMost: 0.05 } } },
  },
  'LeducPoker-v0': {
    target: -0.3,
    goal: { score: 'nashConv', atMost: 0.25 },
    config: { oracle: 'exact', steps: 100 * 20_480, poolSize: 128, noise: 0 },
  },
} as const

export const selfPlayPresets = { 'TicTacToe-v0': { target: -0.08, config: { steps: 20 * 20_480 } } } as const
