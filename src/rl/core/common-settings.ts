import type { Activation } from '../../nn'
import { retuned, setting, type Setting } from './setting'

const ACTIVATIONS = ['tanh', 'relu', 'elu', 'silu', 'gelu'] as const satisfies readonly Activation[]

type HiddenActivation = (typeof ACTIVATIONS)[number]

/** Settings that mean the same in every family. A function takes the family's default. */
export const common = {
  envs: (count: number): Setting<number> => setting.count(count, 'Number of parallel environments.'),
  rolloutLength: (steps: number): Setting<number> =>
    setting.count(steps, 'Rollout length: steps per environment in an iteration.'),
  activation: (name: HiddenActivation): Setting<HiddenActivation> => ({
    ...setting.oneOf(ACTIVATIONS, 'Activation function of the hidden layers.'),
    default: name,
  }),
  normalizeObservations: (on: boolean): Setting<boolean> =>
    setting.flag(on, 'Standardises observations by running moments, kept in the policy.'),
  normalizeRewards: setting.flag(
    false,
    'Normalises rewards by running moments of the returns. Giving a setting that is in units of reward turns it off.',
  ),
  learningRate: (rate: number): Setting<number> => setting.positive(rate, 'Learning rate of Adam.'),
  anneal: setting.flag(true, 'Anneals the learning rate linearly to 0 over the run.'),
  gamma: setting.fraction(0.99, 'Discount factor.'),
}

const unitSettings = {
  normalizeObservations: common.normalizeObservations(false),
  normalizeRewards: common.normalizeRewards,
}

/** The same settings, by which an algorithm normalises its observations and its rewards unless it is told not to. */
export const unitFree = <Table extends Record<string, Setting<unknown>>>(
  settings: Table,
): Table & typeof unitSettings =>
  retuned({ ...unitSettings, ...settings }, { normalizeObservations: true, normalizeRewards: true } as never)
