import * as E from 'fp-ts/lib/Either.js'
import { algorithms, ppo } from 'tensorgrove/rl'
import { expect, it } from 'vitest'
import cleanRl from '../../bench/ppo-cleanrl.json'
import { configure } from '../../src/rl/core/algorithm'
import { orThrow } from '../../src/rl/core/awaitable'

it('puts settings over the preset over the defaults', () => {
  const tuned = { ...ppo, presets: { Tuned: { target: 0, config: { gamma: 0.5, lambda: 0.5 } } } }
  const config = orThrow(configure(tuned, 'Tuned', { lambda: 0.25, gamma: undefined }))
  expect(config).toMatchObject({ lambda: 0.25, gamma: 0.5, clip: 0.2 })
  expect(orThrow(configure(tuned, 'constructor', {})).gamma).toBe(0.99)
})

it.each([
  [{ learning_rate: 1 }, 'Unknown setting "learning_rate". Did you mean "learningRate"?'],
  [{ gama: 1 }, 'Did you mean "gamma"?'],
  [JSON.parse('{"__proto__": 1}'), 'Unknown setting "__proto__"'],
  [{ gamma: 1.5 }, 'gamma must be a number from 0 to 1, but is 1.5'],
  [{ learningRate: '1e-3' }, 'learningRate must be a number above 0, but is "1e-3"'],
  [{ learningRate: NaN }, 'but is NaN'],
  [{ clip: 1e39 }, 'clip must be a number above 0'],
  [{ epochs: 2.5 }, 'epochs must be a whole number'],
  [{ seed: -1 }, 'seed must be a whole number from 0'],
  [{ hidden: [64, 0] }, 'but is [64,0]'],
  [{ activation: 'swish' }, 'one of tanh, relu'],
  [{ anneal: 1 }, 'true or false'],
  [{ dualClip: 1 }, 'a number above 1, or null'],
])('refuses %j', (settings, message) => {
  expect(() => orThrow(configure(ppo, 'CartPole-v1', settings))).toThrow(message)
})

it.each(algorithms)('the defaults and presets of $id pass its own checks', (algorithm) => {
  const defaults = orThrow(configure(algorithm, '', {}))
  for (const config of [defaults, ...Object.values(algorithm.presets).map((preset) => preset.config)]) {
    expect(E.isRight(algorithm.codec.decode(config))).toBe(true)
  }
})

it("CleanRL's file fixes every hyperparameter, so that no preset leaks into the benchmark", () => {
  const { seed, steps, ...hyperparameters } = orThrow(configure(ppo, 'CartPole-v1', cleanRl))
  expect(hyperparameters).toEqual(cleanRl)
})
