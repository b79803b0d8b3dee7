// How a Q-learner explores: by one step, from action values to a choice. A variant's `explore` replaces it.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Schedule } from '../../../nn'
import type { Key } from '../../../ttensor'
import { describe, sameShape } from '../../../ttensor/check'
import type { ConfigOf } from '../../core/algorithm'
import { InputError } from '../../core/input-error'
import * as draw from '../../exploration/discrete'
import { runSteps, step, type Step } from '../../learning/step'
import type { WithExploration } from '../../learning/variant'
import { epsilonSchedule, valueSettings, type QConfig } from './settings'

type Values = { readonly q: Tensor; readonly mask?: Tensor; readonly epsilon: Tensor; readonly steps: Tensor }

/** A temperature, or its schedule over the environment steps. */
type Tempered = { readonly temperature: number | Schedule }

const temperatureAt = ({ temperature }: Tempered, steps: Tensor): draw.ExplorationRate =>
  typeof temperature === 'function' ? temperature(steps) : temperature

/** With probability `epsilon` any legal action, and otherwise the best. */
export const epsilonGreedy = (): Step<'epsilonGreedy', 'q' | 'epsilon', 'choice'> =>
  step('epsilonGreedy', ({ q, mask, epsilon }: Omit<Values, 'steps'>, { batchKey }) => ({
    choice: draw.epsilonGreedy(batchKey, q, { epsilon, mask }),
  }))

/** Boltzmann exploration: a draw from `softmax(q / temperature)`. */
export const boltzmann = (options: Tempered): Step<'boltzmann', 'q' | 'steps', 'choice'> =>
  step('boltzmann', ({ q, mask, steps }: Omit<Values, 'epsilon'>, { batchKey }) => ({
    choice: draw.boltzmann(batchKey, q, { temperature: temperatureAt(options, steps), mask }),
  }))

/** With probability `epsilon` such a draw, and otherwise the best action. */
export const maxBoltzmann = (options: Tempered): Step<'maxBoltzmann', 'q' | 'epsilon' | 'steps', 'choice'> =>
  step('maxBoltzmann', ({ q, mask, epsilon, steps }: Values, { batchKey }) => ({
    choice: draw.maxBoltzmann(batchKey, q, { temperature: temperatureAt(options, steps), epsilon, mask }),
  }))

const BY_NAME = { 'epsilon-greedy': epsilonGreedy, boltzmann, 'max-boltzmann': maxBoltzmann }

/** Chooses, after so many environment `steps`, by the variant's step or else by that of the settings. */
export const exploring = (
  config: ConfigOf<typeof valueSettings> & Partial<QConfig> & WithExploration,
): ((key: Key, steps: Tensor) => typeof draw.greedy) => {
  const { exploration = 'epsilon-greedy', boltzmannTemperature: temperature = 1, ownExploration: own } = config
  if (config.noisy && (own || exploration !== 'epsilon-greedy')) {
    const other = own?.name ?? exploration
    throw new InputError(`The setting noisy explores by itself, and cannot be combined with ${other} exploration.`)
  }
  const [chooser, epsilonAt] = [own ?? BY_NAME[exploration]({ temperature }), epsilonSchedule(config)]
  return (key, steps) => (q, mask) => {
    const batch = { q, mask, steps, epsilon: epsilonAt(steps) }
    const { choice } = runSteps([chooser], { key, batch, state: { params: {} }, metrics: {} }).batch
    const shape = q.shape.slice(0, -1)
    if (choice instanceof tf.Tensor && choice.dtype === 'int32' && sameShape(choice.shape, shape)) return choice
    throw new InputError(
      `The step ${chooser.name} must give a choice of int32[${shape.join(', ')}], and gave ${describe(choice)}.`,
    )
  }
}
