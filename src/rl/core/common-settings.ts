import type { Activation } from '../../nn'
import { setting, type Setting } from './setting'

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
  learningRate: (rate: number): Setting<number> => setting.positive(rate, 'Learning rate of Adam.'),
  anneal: setting.flag(true, 'Anneals the learning rate linearly to 0 over the run.'),
  gamma: setting.fraction(0.99, 'Discount factor.'),
}
