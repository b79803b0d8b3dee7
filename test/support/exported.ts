// Policies of every kind, barely trained, and episodes in which to compare them with their exports.
import { readFileSync } from 'node:fs'
import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { leaves, map } from 'tensorgrove/tree'
import { random } from 'tensorgrove/ttensor'
import ppoTransformer from '../../examples/ppo-transformer'
import { toPlain } from '../../src/envs/spaces-plain'
import { builtInEnvironments } from '../../src/rl/api/environments'

export const ticTacToe = builtInEnvironments.find(({ spec }) => spec.id === 'TicTacToe-v0')

/** The first and the last flag of a mask are never both false. */
const observe = (key, spaces, n: number) =>
  map(envs.sampleSpace(key, spaces, n), (leaf: tf.Tensor, [name]) => {
    if (name !== 'actionMask') return leaf
    const flags = tf.split(leaf, leaf.shape[1], 1)
    return tf.concat([...flags.slice(0, -1), flags.at(-1).logicalOr(flags[0].logicalNot())], 1)
  })

/** Observations and rewards are noise. */
export const noise = (observation, action, id = 'Noise') => {
  const seen = (key, n) => ({ state: tf.zeros([n]), obs: observe(key, observation, n) })
  const step = (key, { size }) => {
    const [reward, never] = [random.normal(random.fold(key, 1), [size]), tf.zeros([size], 'bool')]
    return { ...seen(key, size), reward, terminated: reward.greater(1), truncated: never }
  }
  return envs.environment({ spec: { id, observation, action }, reset: seen, step })
}

export const trained = async (algorithm, env, settings = {}) => {
  const brief = { envs: 8, rolloutLength: 8, steps: 128, learningRate: 0.005, epochs: 1, minibatches: 1 }
  const known = Object.entries(brief).filter(([name]) => name in algorithm.settings)
  return (await rl.train(algorithm, env, { ...Object.fromEntries(known), ...settings })).policy
}

const { box, discrete, multiBinary, multiDiscrete } = envs
const replayed = { updates: 1, batchSize: 4, capacity: 256, hidden: [16] }

/** Names that mean something in JavaScript, JSDoc, HTML, C or paths. */
export const ODD = [
  '*/ throw 1; /*',
  '"\'`${a}\\',
  '</script>\n\u2028',
  '??/',
  'int',
  'NAN',
  'a.b',
  'a_b',
  '速度',
  '%s$&',
]
const odd = (space) => ({ ...Object.fromEntries(ODD.map((name) => [name, space])), a: { b: space } })

export const policies = {
  mlp: () =>
    trained(
      rl.ppo,
      envs.normalizeObservations()(noise(box([3], [0, -50, 7], [1, 250, 9]), box([2], [-2, -0.1], [2, 0.3]))),
      {
        hidden: [64, 64],
      },
    ),
  convolutional: () =>
    trained(rl.ppo, noise(envs.byteBox([12, 12, 3]), box([3], -9, 9)), {
      hidden: [16],
      convolutions: [
        { outputs: 8, kernel: 4, stride: 2 },
        { outputs: 8, kernel: 3, padding: 1 },
      ],
      imageFeatures: 32,
    }),
  recurrent: () =>
    trained(rl.ppo, noise(box([4], -1, 1), box([2], -1, 1)), { core: 'lstm', coreSize: 16, hidden: [16] }),
  rewarded: () =>
    trained(rl.r2d2, noise(box([4], -1, 1), discrete(4)), {
      ...replayed,
      warmup: 64,
      coreSize: 16,
      sequenceLength: 3,
      burnIn: 1,
      nStep: 1,
    }),
  masked: () =>
    trained(rl.ppo, noise({ place: box([3], -1, 1), gear: discrete(3), actionMask: multiBinary([6]) }, discrete(6))),
  hybrid: () =>
    trained(
      rl.ppo,
      noise(
        { dials: multiDiscrete([2, 5]), lamps: multiBinary([2, 2]), speed: box([], 0, 9) },
        { choice: discrete(3), amount: box([2], 0, 5), pair: multiDiscrete([2, 3]), switches: multiBinary([3]) },
      ),
    ),
  'user-made': () => trained(ppoTransformer, noise(box([5, 3], -1, 1), box([2], -1, 1))),
  sampled: async () =>
    rl.sampled(await trained(rl.ppo, noise(box([3], -1, 1), { a: discrete(4), b: box([1], -3, 3) }))),
  planning: () => trained(rl.alphazero, ticTacToe, { ...replayed, simulations: 4, playSimulations: 12, width: 16 }),
  'oddly named': () => trained(rl.ppo, noise(odd(box([1], -1, 1)), odd(discrete(3)), ODD.join()), { hidden: [16] }),
}

/** Positions after a move of each player. */
const positions = (n: number) =>
  tf.tidy(() => {
    const { state, obs } = ticTacToe.reset(random.key(1), n)
    return ticTacToe.step(
      random.key(2),
      state,
      envs.sampleSpace(random.key(3), ticTacToe.spec.action, n, obs.actionMask),
    ).obs
  })

/** Episodes of plain observations and rewards, with the actions that the library's own policy takes in them. */
export const episodesOf = async (given, count: number, length: number, spaces?) => {
  const policy = rl.onRawObservations(given)
  const observation = spaces ?? policy.spec.observation
  const batch =
    given.spec.id === ticTacToe.spec.id
      ? positions(count * length)
      : tf.tidy(() => observe(random.key(1), observation, count * length))
  const data = map(batch, (leaf: tf.Tensor) => leaf.dataSync())
  tf.dispose(batch)
  const episodes = []
  for (let n = 0; n < count; n++) {
    const seed = [0, -3, 2 ** 40 + 5][n] ?? n
    const [player, steps] = [policy.episode(seed), []]
    for (let t = 0; t < length; t++) {
      const [obs, reward] = [toPlain(observation, data, n * length + t), 3 * Math.sin(n + 5 * t)]
      steps.push({ obs, reward, action: await player.act(obs, reward) })
    }
    episodes.push({ seed, steps })
  }
  return episodes
}

export const actionsIn = (episodes) => episodes.flatMap(({ steps }) => steps.map(({ action }) => action))

/** It uses nothing from outside, so that a browser can be given it. */
export const play = ({ episode }, episodes) =>
  episodes.flatMap(({ seed, steps }) => {
    const player = episode(seed)
    return steps.map(({ obs, reward }) => player.act(obs, reward))
  })

export const numbersIn = (value): number[] => leaves(value).flat()

/** From a data URL, in which no import could be resolved. */
export const importFile = (path: string) =>
  import(/* @vite-ignore */ `data:text/javascript;base64,${readFileSync(path).toString('base64')}`)
