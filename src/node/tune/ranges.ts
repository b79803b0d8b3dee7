// The built-in ranges. They go by the name of a setting, and many by its default, so a variant has sound ones too.
import { leaves } from '../../tree'
import type { Space, Spec } from '../../envs'
import type { Range, Values } from './space'

/** What a range may depend on. `config` holds the defaults, and the settings that the user has fixed. */
export interface Task {
  readonly config: Values
  readonly spec: Spec
}

/** `undefined` where the setting has no effect, or is best left. */
type Rule = (value: unknown, task: Task) => Range | undefined

const rounded = (value: number): number => Number(value.toPrecision(2))

const fixed = (range: Range): Rule => {
  return () => range
}
const between = (min: number, max: number): Rule => fixed({ min, max })
const logBetween = (min: number, max: number): Rule => fixed({ min, max, log: true })
const EITHER = fixed([false, true])

/** Log-uniform within a `factor` of the default. One of 0 or null is a feature that is off, and stays so. */
const within =
  (factor: number, most = Infinity): Rule =>
  (value) =>
    typeof value === 'number' && value > 0
      ? { min: rounded(value / factor), max: Math.min(most, rounded(value * factor)), log: true }
      : undefined

/** For counts and widths. These set what a run costs, so they stay near the default. */
const times =
  (...factors: number[]): Rule =>
  (value) => {
    const scaled = (factor: number, count: number): number => Math.max(1, Math.round(count * factor))
    if (typeof value === 'number') return value > 0 ? [...new Set(factors.map((f) => scaled(f, value)))] : undefined
    const isWidths = Array.isArray(value) && value.length > 0
    return isWidths ? factors.map((factor) => value.map((width: number) => scaled(factor, width))) : undefined
  }

const where =
  (holds: (task: Task) => unknown, rule: Rule): Rule =>
  (value, task) =>
    holds(task) ? rule(value, task) : undefined

const isContinuous = ({ spec }: Task): boolean => (leaves(spec.action) as Space[]).some(({ kind }) => kind === 'box')
const isOnPolicy = ({ config }: Task): boolean => !('updates' in config)
const isEpsilonGreedy = ({ config }: Task): boolean => !config.noisy && config.exploration !== 'boltzmann'
/** A categorical support is in units of scaled reward, and PopArt and normalisation undo any scale. */
const isScaleFree = ({ config }: Task): boolean =>
  Boolean(config.popArt || config.normalizeRewards) || 'atoms' in config

export const RULES: Readonly<Record<string, Rule>> = {
  // Shared by most
  learningRate: within(8, 0.03),
  gamma: where(({ config }) => config.gamma !== 1, fixed([0.9, 0.95, 0.98, 0.99, 0.995, 0.999])),
  hidden: times(0.5, 1, 2),
  activation: fixed(['tanh', 'relu']),
  rewardScale: where((task) => !isScaleFree(task), logBetween(0.01, 3)),
  batchSize: times(0.5, 1, 2),

  // Policy gradients
  rolloutLength: where(isOnPolicy, times(0.25, 0.5, 1, 2, 4)),
  epochs: times(0.4, 0.7, 1, 1.5),
  minibatches: times(0.5, 1, 2, 4),
  clip: between(0.1, 0.4),
  lambda: fixed([0.8, 0.9, 0.95, 0.98, 1]),
  entropyWeight: logBetween(1e-4, 0.05),
  initialStd: where(isContinuous, logBetween(0.25, 4)),
  rndWeight: within(10),
  curiosityWeight: within(10),

  // Learning from replay
  updates: where(({ config }) => 'envs' in config, times(0.5, 1, 2)),
  tau: within(5, 1),
  nStep: (value) => [...new Set([1, 3, 5, value])],
  dueling: EITHER,
  epsilon: where(isEpsilonGreedy, logBetween(0.01, 0.2)),
  explorationShare: where(isEpsilonGreedy, within(3, 1)),
  holdRandom: where(isEpsilonGreedy, EITHER),
  boltzmannTemperature: where(
    ({ config }) => /boltzmann/.test(String(config.exploration)) && !config.normalizeRewards,
    within(10),
  ),
  noise: fixed(['gaussian', 'ornstein-uhlenbeck']),
  noiseStd: logBetween(0.05, 1),
  targetEntropy: where(({ config }) => config.learnTemperature, between(-2, 0)),
  entropyShare: where(({ config }) => config.learnTemperature, between(0.1, 0.9)),
  temperature: where(({ config }) => !('simulations' in config || config.normalizeRewards), within(5)),

  // Planning
  simulations: times(0.5, 1, 2),
  width: times(0.5, 1, 2),
  unrollSteps: times(0.6, 1, 1.6),
  concentration: within(3),
  searchValueWeight: between(0, 1),
  consistencyWeight: within(4),
  weightDecay: within(10),

  // Datasets
  conservativeWeight: within(10),
  expectile: between(0.6, 0.95),
  inverseTemperature: within(4),
  guidanceScale: within(4),
  context: times(0.5, 1, 2, 4),

  // Others
  anticipation: between(0.05, 0.5),
  averageLearningRate: within(8, 0.03),
  vaeWeight: within(10),
}
