import * as E from 'fp-ts/lib/Either.js'
import { algorithms, ppo } from 'tensorgrove/rl'
import { expect, it } from 'vitest'
import cleanRl from '../../bench/ppo-cleanrl.json'
import { configure } from '../../src/rl/core/algorithm'
import { COUNTERPARTS } from '../../src/rl/core/foreign-settings'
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
  [{ learningRate: '1,000' }, 'learningRate must be a number above 0, but is "1,000"'],
  [{ learningRate: '0,001' }, 'but is "0,001"'],
  [{ learningRate: '1m' }, 'but is "1m"'],
  [{ gamma: '' }, 'but is ""'],
  [{ gamma: true }, 'but is true'],
  [{ gamma: [0.9] }, 'but is [0.9]'],
  [{ steps: '1.0005k' }, 'but is "1.0005k"'],
  [{ hidden: '64x2' }, 'but is "64x2"'],
  [{ hidden: '1,024' }, 'but is "1,024"'],
  [{ hidden: '' }, 'but is ""'],
  [{ learningRate: NaN }, 'but is NaN'],
  [{ clip: 1e39 }, 'clip must be a number above 0'],
  [{ epochs: 2.5 }, 'epochs must be a whole number'],
  [{ seed: -1 }, 'seed must be a whole number from 0'],
  [{ hidden: [64, 0] }, 'but is [64,0]'],
  [{ activation: 'swish' }, 'one of tanh, relu'],
  [{ anneal: 2 }, 'true or false'],
  [{ dualClip: 1 }, 'a number above 1, or null'],
])('refuses %j', (settings, message) => {
  expect(() => orThrow(configure(ppo, 'CartPole-v1', settings))).toThrow(message)
})

it.each([
  ['hidden', [16, '16', [' 16'], '(16,)'], [16]],
  ['hidden', ['64,128', '[64, 128]', '(64, 128)', '64 128', ['64', '128']], [64, 128]],
  ['steps', ['100000', ' 1e5 ', '100_000', '100,000', '100 000', '100k', '0.1M', "'100000'", 100000n], 100_000],
  ['learningRate', ['3e-4', '.0003'], 0.0003],
  ['anneal', ['false', 'False', 'no', 'OFF', 0, '0'], false],
  ['popArt', ['True', 'yes', 1], true],
  ['valueClip', ['null', 'None'], null],
  ['core', ['None', null], 'none'],
  ['activation', ['ReLU', "'relu'"], 'relu'],
  ['convolutions', ['[{"outputs": 4, "kernel": 3}]'], [{ outputs: 4, kernel: 3 }]],
])('reads %s as it was meant, case %#', (name, forms, meant) => {
  for (const form of forms) expect(orThrow(configure(ppo, '', { [name]: form }))[name]).toEqual(meant)
})

const refusal = (id, settings) =>
  configure(
    algorithms.find((found) => found.id === id),
    '',
    settings,
  ).left.message
const suggestion = (id, name) => /Did you mean "(\w+)"/.exec(refusal(id, { [name]: 1 }))?.[1]

it.each([
  ['ppo', 'lr', 'learningRate'],
  ['ppo', 'n_steps', 'rolloutLength'],
  ['ppo', 'num-steps', 'rolloutLength'],
  ['dqn', 'n_steps', 'nStep'],
  ['ppo', 'total_timesteps', 'steps'],
  ['ppo', 'batch_size', 'minibatches', 'a count, not a size'],
  ['dqn', 'batch_size', 'batchSize'],
  ['a2c', 'batch_size', undefined, 'a whole rollout'],
  ['ppo', 'vf_coef', 'valueWeight', "double SB3's"],
  ['ppo', 'ent_coef', 'entropyWeight'],
  ['sac', 'ent_coef', 'temperature', 'learnTemperature'],
  ['fqf', 'ent_coef', undefined],
  ['sac', 'target_entropy', 'targetEntropy', 'each dimension'],
  ['dqn', 'target_update_interval', 'targetEvery', 'not environment steps'],
  ['sac', 'target_update_interval', 'targetEvery', "as in SB3's SAC"],
  ['dqn', 'train_freq', 'rolloutLength', 'never episodes'],
  ['td3', 'policy-lr', 'actorLearningRate'],
  ['sac', 'policy-lr', 'learningRate', 'share it'],
  ['sac', 'n_sampled_goal', 'hindsight', 'a share'],
  ['a2c', 'use_rms_prop', undefined, 'Adam'],
  ['ppo', 'buffer_size', undefined],
  ['ppo', 'nStep', undefined],
  ['ppo', 'lamdba', 'lambda'],
  ['independent', 'lr', undefined, 'learnerSettings'],
])('%s answers %s with %s', (id, name, ours, note = '') => {
  expect(suggestion(id, name)).toBe(ours)
  expect(refusal(id, { [name]: 1 })).toContain(note)
})

it('names every wrong setting at once', () => {
  expect(refusal('ppo', { lr: 1, n_epochs: 1, gamma: 2 })).toMatch(/"learningRate"\?\n.*"epochs"\?\n.*gamma must/)
})

const allNames = [...new Set(algorithms.flatMap(({ settings }) => Object.keys(settings)))]

it('translates only to settings that exist', () => {
  const named = COUNTERPARTS.flatMap(({ ours, beside }) => [ours ?? [], beside ?? []].flat())
  expect(named.filter((name) => !allNames.includes(name))).toEqual([])
})

it("never takes another algorithm's setting for a typo", () => {
  const guesses = algorithms.flatMap(({ id, settings }) =>
    allNames
      .filter((name) => !(name in settings) && suggestion(id, name))
      .map((name) => `${name} ${suggestion(id, name)}`),
  )
  expect(new Set(guesses)).toEqual(
    new Set([
      'batchSize minibatches',
      'normalize normalizeObservations',
      'targetEntropy entropyShare',
      'timesteps steps',
    ]),
  )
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
