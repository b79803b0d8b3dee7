// Policies and checkpoints hold an algorithm's config and state, so a released one must go on taking the same settings,
// and making a state of the same layout from them. The fixture records both. `RECORD=1` adds what it lacks; an entry
// that is there is never rewritten.
import { readFileSync, writeFileSync } from 'node:fs'
import * as tf from '@tensorflow/tfjs'
import * as rl from 'tensorgrove/rl'
import { jit, random } from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { withoutBytes } from '../../src/envs/spaces'
import { configure } from '../../src/rl/core/algorithm'
import { builtInEnvironments } from '../../src/rl/api/environments'
import { recipeOf } from '../../src/rl/api/stored/manifest'
import { orThrow } from '../../src/rl/core/awaitable'

const FIXTURE = new URL('../fixtures/stored-states-1.json', import.meta.url)
const stored = JSON.parse(readFileSync(FIXTURE, 'utf8'))

const SMALL = { envs: 2, rolloutLength: 4, capacity: 16, reservoir: 16, hidden: [5, 6], minibatches: 1, poolSize: 6 }
const PIXELS = { convolutions: null, stDimWeight: 1, normalizeObservations: true }

/** Options that add to the state. */
const OPTIONS = [
  ['ppo', 'MiniBreakout-v0', { ...PIXELS, core: 'lstm', popArt: true }],
  ['ppo', 'Parking-v0', { core: 'gru', normalizeObservations: true }],
  ['dqn', 'MiniBreakout-v0', { ...PIXELS, dueling: true, noisy: true, alpha: 0.6 }],
  ['ddpg', 'Parking-v0', { noise: 'ornstein-uhlenbeck' }],
  ['muzero', 'ConnectFour-v0', { model: 'conv' }],
  ['psro', 'KuhnPoker-v0', { oracle: 'dqn' }],
  ['gmpo', 'Pendulum-v1', { model: 'flow' }],
]

const usualEnv = ({ id, presets }) => Object.keys(presets)[0] ?? (id === 'independent' ? 'TwoStep-v0' : 'CartPole-v1')
const cases = new Map([
  ...rl.algorithms.map((algorithm) => [algorithm.id, [algorithm.id, usualEnv(algorithm), {}]]),
  ...OPTIONS.map((option) => [`${option[0]} on ${option[1]}`, option]),
] as [string, [string, string, object]][])

/** Paths, dtypes and shapes. A branch that repeats an earlier one, as an optimiser's moments do, is `=` and its path. */
const layoutOf = (tree, path = [], seen = new Map()) => {
  if (tree instanceof tf.Tensor) return `${tree.dtype[0]}[${tree.shape}]`
  const layout = (inner, known) =>
    `{${Object.keys(inner)
      .sort()
      .map((key) => `${key}:${layoutOf(inner[key], [...path, key], known)}`)
      .join(' ')}}`
  const whole = layout(tree, null)
  if (seen === null || whole.length < 60) return whole
  if (seen.has(whole)) return `=${seen.get(whole)}`
  seen.set(whole, path.join('.'))
  return layout(tree, seen)
}

/** It only traces: nothing is computed. */
const stateOf = (id, envId, settings) => {
  const algorithm = rl.algorithms.find((known) => known.id === id)
  const env = builtInEnvironments.find(({ spec }) => spec.id === envId)
  // An agent is rebuilt from the spaces in its file, and those of format 1 have no byte boxes.
  const spec = { ...env.spec, observation: withoutBytes(env.spec.observation) }
  const agent = algorithm.agent(spec, recipeOf({ algorithm: id, config: settings, spec }, {}).config, { env })
  let layout
  const trace = jit((key) => {
    layout = layoutOf({ agent: agent.init(key), memory: agent.memory?.start(2) ?? {} })
    return key
  })
  tf.tidy(() => trace.compile(random.key(0)))
  trace.dispose()
  return layout
}

if (process.env.RECORD) {
  for (const [name, [id, env, options]] of cases) {
    const algorithm = rl.algorithms.find((known) => known.id === id)
    const small = Object.fromEntries(Object.entries(SMALL).filter(([key]) => key in algorithm.settings))
    const config = orThrow(configure(algorithm, env, { ...small, ...options }))
    stored[name] ??= { algorithm: id, env, config: JSON.stringify(config), state: stateOf(id, env, config) }
  }
  writeFileSync(FIXTURE, `${JSON.stringify(stored, null, 2)}\n`)
}

it('has a record of every algorithm', () => {
  expect([...cases.keys()].filter((name) => !(name in stored))).toEqual([])
})

it.each(Object.keys(stored))('still opens the files of %s', (name) => {
  const { algorithm, env, config, state } = stored[name]
  expect(stateOf(algorithm, env, JSON.parse(config)).split(' ')).toEqual(state.split(' '))
})
