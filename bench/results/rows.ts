// The rows of the results table: every preset and variant, and the baselines that they are held against.
import type { Algorithm } from 'tensorgrove/rl'
import { algorithms, environments } from '../../src/node/catalogue'
import type { Tuned } from '../../src/rl/core/algorithm'

export interface Row extends Tuned<object> {
  /** `dqn/CartPole-v1`, or with a variant `dqn/CartPole-v1/rainbow`. */
  readonly name: string
  readonly algorithm: Algorithm
  readonly env: string
  readonly variant?: string
  readonly seeds: readonly number[]
  readonly episodes: number
  /** One of the field's benchmarks. It takes minutes, needs Python, and runs only when it is named. */
  readonly isLong: boolean
}

const SEEDS = [1, 2, 3]

const ONE_SEED = ['alphazero/ConnectFour-v0']

/** A rare loss must show, so these have twice the usual episodes. */
const THOROUGH = ['TicTacToe-v0']

const row = (algorithm: Algorithm, env: string, tuned: Tuned<object>, variant?: string): Row => {
  const name = [algorithm.id, env, ...(variant ? [variant] : [])].join('/')
  const seeds = ONE_SEED.includes(name) ? SEEDS.slice(0, 1) : SEEDS
  const isLong = !environments.some(({ spec }) => spec.id === env)
  const episodes = THOROUGH.includes(env) ? 200 : isLong ? 32 : 100
  return { ...tuned, name, algorithm, env, variant, seeds, episodes, isLong }
}

const presets = algorithms.flatMap((algorithm) =>
  Object.entries(algorithm.presets).flatMap(([env, { variants = {}, ...preset }]) => [
    row(algorithm, env, { ...preset, config: {} }),
    ...Object.entries(variants).map(([variant, tuned]) => row(algorithm, env, tuned, variant)),
  ]),
)

const envs = environments.map(({ spec }) => spec.id).filter((id) => presets.some(({ env }) => env === id))

const baseline = (id: string, env: string, config: object, variant?: string): Row[] =>
  algorithms.filter((algorithm) => algorithm.id === id).map((algorithm) => row(algorithm, env, { config }, variant))

const baselines = [
  // Without a memory the task cannot be solved.
  ...baseline('dqn', 'Recall-v0', { steps: 100_000 }),
  // The presets, less what they are there to show.
  ...['ppo', 'dqn'].flatMap((id) => baseline(id, 'DeepSea-v0', { rndWeight: 0 }, 'no-bonus')),
  ...baseline('dqn', 'BitFlipping-v0', { hindsight: 0 }, 'no-hindsight'),
  ...envs.flatMap((env) => baseline('random', env, { steps: 1 })),
]

/** By environment. */
export const rows: readonly Row[] = [...new Set([...envs, ...presets.map(({ env }) => env)])].flatMap((id) =>
  [...presets, ...baselines].filter(({ env }) => env === id),
)
