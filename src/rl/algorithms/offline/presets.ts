// Tuned settings by environment, and the returns that they reach.
import type { Preset } from '../../core/algorithm'
import { teacherOf } from '../../datasets/teachers'

/** A goal for the normalised score in an environment that has one, and the return that it comes to. */
export const scoring = (atLeast: number, env: string): Required<Pick<Preset<object>, 'goal' | 'target'>> => {
  const { random, expert } = teacherOf(env)!.returns
  return { goal: { score: 'score', atLeast }, target: Math.ceil(random + (atLeast / 100) * (expert - random)) }
}

const variants = { 'mixed-data': { config: { data: 'mixed' } } } as const
const cloning = { data: 'expert', steps: 5000, learningRate: 3e-3 } as const

export const bcPresets = {
  'CartPole-v1': { ...scoring(90, 'CartPole-v1'), config: cloning, variants },
  'Pendulum-v1': { ...scoring(90, 'Pendulum-v1'), config: cloning, variants },
} as const

export const cqlPresets = {
  'Pendulum-v1': {
    ...scoring(90, 'Pendulum-v1'),
    config: { steps: 4000, learningRate: 2e-3, gamma: 0.98, rewardScale: 0.1, conservativeWeight: 0.1 },
  },
} as const

export const discreteCqlPresets = {
  'CartPole-v1': {
    ...scoring(90, 'CartPole-v1'),
    config: {
      steps: 25_000,
      nStep: 10,
      gamma: 0.998,
      rewardScale: 0.1,
      conservativeWeight: 0.3,
      learningRate: 2e-3,
      tau: 0.05,
    },
  },
} as const

export const dtPresets = {
  'CartPole-v1': {
    ...scoring(80, 'CartPole-v1'),
    config: { steps: 3000, learningRate: 3e-3 },
    variants: { 'asked-200': { config: { targetReturn: 200 } } },
  },
  'Pendulum-v1': {
    ...scoring(90, 'Pendulum-v1'),
    config: { steps: 8000, learningRate: 3e-3, context: 2 },
    variants: { 'asked-minus-700': { config: { targetReturn: -700 } } },
  },
} as const

export const iqlPresets = {
  'Pendulum-v1': {
    ...scoring(90, 'Pendulum-v1'),
    config: { steps: 10_000, learningRate: 2e-3, gamma: 0.98, rewardScale: 0.1, inverseTemperature: 10 },
  },
} as const

export const sqilPresets = {
  'CartPole-v1': { ...scoring(90, 'CartPole-v1'), config: { steps: 12_000, warmup: 1000, learningRate: 2e-3 } },
  'Pendulum-v1': {
    ...scoring(90, 'Pendulum-v1'),
    config: { steps: 10_000, updates: 48, learningRate: 2e-3, gamma: 0.97 },
  },
} as const
