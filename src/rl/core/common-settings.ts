import type { Activation } from '../../nn'
import { setting, type Setting } from './setting'

const ACTIVATIONS = ['tanh', 'relu', 'elu', 'silu', 'gelu'] as const satisfies readonly Activation[]

type HiddenActivation = (typeof ACTIVATIONS)[number]

/** Settings that mean the same in every family. A function takes the family's default. */
export const common = {
  envs: (count: number): Setting<number> => setting.count(count, 'Environments that run side by side.'),
  rolloutLength: (steps: number): Setting<number> =>
    setting.count(steps, 'Steps that each environment takes in an iteration.'),
  activation: (name: HiddenActivation): Setting<HiddenActivation> => ({
    ...setting.oneOf(ACTIVATIONS, 'Follows each hidden layer.'),
    default: name,
  }),
  normalizeObservations: (on: boolean): Setting<boolean> =>
    setting.flag(on, 'Standardises observations by running moments, kept in the policy.'),
  learningRate: (rate: number): Setting<number> => setting.positive(rate, "Adam's step size."),
  anneal: setting.flag(true, 'Lowers the learning rate in a straight line, to 0 at the end of the run.'),
  gamma: setting.fraction(0.99, 'What a reward one step later is worth now.'),
}
