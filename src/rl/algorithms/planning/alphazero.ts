// AlphaZero (Silver et al., 2018). A network guides a search over the game's own rules, and learns from games against
// itself to predict what the search preferred, and who won.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, bothSides, type Env, type Game, type Spec } from '../../../envs'
import { gameOf, viewOf } from '../../../envs/games/views'
import { emptyTree, puct, search, subtree, type Model, type SearchTree } from '../../../mcts'
import { initAll } from '../../../nn'
import { random, type Key, type TensorTree } from '../../../ttensor'
import { tidy } from '../../../ttensor/leafwise'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { InputError } from '../../core/input-error'
import { setting, withDefaults } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { crossEntropy } from '../../losses/logits'
import { trainingFor } from '../../run/online'
import { assessGames } from '../arenas/assess'
import { simulator } from '../arenas/simulator'
import { withSymmetries } from '../arenas/symmetries'
import { alphazeroPresets } from './presets'
import { planningAgent, type Planner } from './shared/agent'
import { categoricalNumber } from './shared/numbers'
import { planningSettings } from './shared/settings'
import { towers } from './shared/towers'

const settings = {
  ...withDefaults(planningSettings, {
    envs: 64,
    simulations: 32,
    finalTemperature: 0.5,
    width: 128,
    hidden: [],
    atoms: 3,
    maxValue: 1,
    capacity: 100_000,
    updates: 12,
    batchSize: 256,
    weightDecay: 0.05,
    gamma: 1,
    nStep: 8,
    searchValueWeight: 0.5,
  }),
  playSimulations: setting.integer(1, 10_000)(200, 'Simulations for each move when it plays its best.'),
  exploration: setting.nonNegative(
    1.25,
    "The weight of the network's policy against the values that the search finds.",
  ),
  noise: setting.fraction(0.25, "The share of Dirichlet noise in the root's policy while learning."),
  concentration: setting.positive(1, 'Of that noise: the smaller, the fewer moves it favours.'),
  reuse: setting.flag(true, 'In self-play, each search goes on from the subtree of the move before.'),
  symmetries: setting.flag(true, 'Learns from positions that are turned and mirrored at random.'),
}

type Config = ConfigOf<typeof settings>
type Network = Readonly<Record<'tower' | 'policy' | 'value', TensorTree>>

const RULES = 'the rules of a game in which two players alternate and nothing is hidden, such as TicTacToe-v0'

const isPlannable = (game: Game | undefined): game is Game => game?.restore !== undefined && (game.maxStreak ?? 1) === 1

const rulesOf = ({ id }: Spec, env: Env | undefined): Game => {
  const game = gameOf(env)
  if (isPlannable(game)) return game
  throw new InputError(`alphazero needs ${RULES}. Pass ${id} as env.`)
}

const planner = (spec: Spec, config: Config, game: Game): Planner<Network> => {
  const moves = game.spec.action.n
  const { representation, head } = towers(spec.observation, config)
  const layers = { tower: representation, policy: head(moves), value: head(config.atoms) }
  const outcome = categoricalNumber(config.maxValue, config.atoms)

  const predict = (network: Network, obs: TensorTree): Record<'logits' | 'valueLogits', Tensor> => {
    const features = layers.tower.apply(network.tower, obs)
    return {
      logits: layers.policy.apply(network.policy, features),
      valueLogits: layers.value.apply(network.value, features),
    }
  }

  const guided = (key: Key, network: Network, obs: TensorTree): Model<TensorTree> => {
    const judge = (_key: Key, state: TensorTree): Record<'logits' | 'value', Tensor> => {
      const { logits, valueLogits } = predict(network, viewOf(game, state) as TensorTree)
      return { logits, value: outcome.read(valueLogits) }
    }
    return simulator(game, key, game.restore!(obs as never), judge, config.gamma)
  }

  const noTree = (n: number): TensorTree =>
    tidy(() => {
      const root = { embedding: game.start(random.key(0), n), logits: tf.zeros([n, moves]), value: tf.zeros([n]) }
      return { ...emptyTree(root, config.simulations) }
    })

  return {
    players: 2,
    unrollSteps: 0,
    memory: config.reuse ? { start: noTree } : undefined,
    init: (key) => initAll(key, layers),
    blankPolicy: () => tf.zeros([moves]),
    search: (key, network, obs, { temperature, memory }) => {
      const [modelKey, searchKey] = random.split(key)
      // Its best play keeps no tree, so a move depends on the position alone.
      const reuse = temperature && (memory as SearchTree<TensorTree> | undefined)
      const { action, weights, value, tree } = search(searchKey, guided(modelKey, network, obs), {
        simulations: temperature ? config.simulations : config.playSimulations,
        strategy: puct({
          ...config,
          normalize: 'none',
          unvisited: 'mean',
          ...(temperature ? { temperature } : { temperature: 0, noise: 0 }),
        }),
        maxDepth: game.maxMoves,
        reuse,
      })
      return {
        action,
        policy: weights,
        value,
        ...(reuse && { memory: { ...subtree(tree, action, config.simulations) } }),
      }
    },
    value: (network, obs) => outcome.read(predict(network, obs).valueLogits),
    loss: (network, segments) => {
      const { obs, policy, value } = flattenTime(segments)
      const { logits, valueLogits } = predict(network, obs)
      const policyLoss = crossEntropy(logits, policy, actionMask(obs) as Tensor)
      const valueLoss = outcome.loss(valueLogits, value).mul(config.valueWeight)
      return { losses: { policyLoss, valueLoss }, value: outcome.read(valueLogits) }
    },
    augment: config.symmetries ? withSymmetries(game) : undefined,
  }
}

export const alphazero = algorithm({
  id: 'alphazero',
  about: "AlphaZero: self-play, with a search over the game's own rules.",
  settings,
  needs: { about: RULES, holds: (_spec, env) => isPlannable(gameOf(env)) },
  steps: 300_000,
  presets: alphazeroPresets,
  agent: (spec, config, { env } = {}) => planningAgent(spec, config, planner(spec, config, rulesOf(spec, env))),
  training: (agent, env) => trainingFor(agent, bothSides(rulesOf(env.spec, env))),
  assess: assessGames,
})
