import type { Tuned } from '../core/algorithm'

/** A return from the benchmark table of Stable-Baselines3's RL Zoo. */
export const zoo = (value: number): Tuned<object>['published'] => ({ return: value, source: 'RL Baselines3 Zoo' })
