import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, bothSides, type Env, type Game, type Spec } from '../../../envs'
import { gameOf, viewOf } from '../../../envs/games/views'
import { emptyTree, puct, search, subtree, type Model, type SearchTree } from '../../../mcts'
import { random, type Key, type TensorTree } from '../../../ttensor'
import { tidy } from '../../../ttensor/leafwise'
import type { ConfigOf, Surroundings } from '../../core/algorithm'
import { InputError } from '../../core/input-error'
import { setting, withDefaults } from '../../core/setting'
import { pipelineAlgorithm } from '../../learning/variant'
import { crossEntropy } from '../../losses/logits'
import { trainingFor } from '../../run/online'
import { assessGames } from '../arenas/assess'
import { simulator } from '../arenas/simulator'
import * as steps from '../steps'
import { alphazeroPresets } from './presets'
import { planningAdam, planningAgent, type PlanningModel } from './shared/agent'
import { categoricalNumber } from './shared/numbers'
import { planningSettings } from './shared/settings'
import { networksOf, towers } from './shared/towers'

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
  playSimulations: setting.integer(1, 10_000)(200, 'MCTS simulations for each move in evaluation.'),
  exploration: setting.nonNegative(1.25, 'PUCT exploration constant (c1).'),
  noise: setting.fraction(0.25, 'Fraction of Dirichlet noise in the root prior, in training.'),
  concentration: setting.positive(1, 'Dirichlet alpha of the root noise.'),
  reuse: setting.flag(true, "Tree reuse: in self-play, each search starts from the last move's subtree."),
  symmetries: setting.flag(true, 'Data augmentation by board symmetries.'),
}

const RULES = 'the rules of a game for two players in which nothing is hidden, such as TicTacToe-v0'

const isPlannable = (game: Game | undefined): game is Game => game?.restore !== undefined

const rulesOf = ({ id }: Spec, env: Env | undefined): Game => {
  const game = gameOf(env)
  if (isPlannable(game)) return game
  throw new InputError(`alphazero needs ${RULES}. Pass ${id} as env.`)
}

const alphazeroModel = (spec: Spec, config: ConfigOf<typeof settings> & Surroundings): PlanningModel => {
  const game = rulesOf(spec, config.env)
  const [moves, { representation, prediction }] = [game.spec.action.n, towers(spec.observation, config)]
  const { tower, ...heads } = networksOf({
    tower: representation,
    policy: prediction(moves),
    value: prediction(config.atoms),
  })
  const values = categoricalNumber(config.maxValue, config.atoms)

  const guided = (key: Key, params: TensorTree, obs: TensorTree): Model<TensorTree> => {
    const evaluate = (_key: Key, state: TensorTree): Record<'logits' | 'value', Tensor> => {
      const features = tower(params, viewOf(game, state) as TensorTree)
      return { logits: heads.policy(params, features), value: values.read(heads.value(params, features)) }
    }
    return simulator(game, key, game.restore!(obs as never), evaluate, config.gamma)
  }

  const noTree = (n: number): TensorTree =>
    tidy(() => {
      const root = { embedding: game.start(random.key(0), n), logits: tf.zeros([n, moves]), value: tf.zeros([n]) }
      return { ...emptyTree(root, config.simulations) }
    })

  return {
    ...{ ...heads, representation: tower, values, game, markedMoves: moves, unrollSteps: 0 },
    memory: config.reuse ? { start: noTree } : undefined,
    blankPolicy: () => tf.zeros([moves]),
    search: (key, params, obs, { temperature, memory }) => {
      const [modelKey, searchKey] = random.split(key)
      // Evaluation keeps no tree, so a move depends on the position alone.
      const reuse = temperature && (memory as SearchTree<TensorTree> | undefined)
      const { action, weights, value, tree } = search(searchKey, guided(modelKey, params, obs), {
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
      const kept = reuse && { memory: { ...subtree(tree, action, config.simulations) } }
      return { action, policy: weights, value, ...kept }
    },
    policyLoss: (logits, policy: Tensor, _key, obs) => crossEntropy(logits, policy, actionMask(obs) as Tensor),
  }
}

export const alphazero = pipelineAlgorithm({
  id: 'alphazero',
  about: "AlphaZero: self-play, with a search over the game's own rules.",
  settings,
  needs: { about: RULES, holds: (_spec, env) => isPlannable(gameOf(env)) },
  steps: 300_000,
  presets: alphazeroPresets,
  networks: ['representation', 'prediction'],
  model: alphazeroModel,
  agent: planningAgent,
  learn: ({ spec, config, model }) => [
    steps.storeSearches({ spec, config, model }),
    steps.reanalyse({ spec, config, model }),
    steps.replaySegments(
      { spec, config, model },
      steps.augmentBySymmetry(model, config),
      steps.gradientStep(
        planningAdam(config),
        steps.represent(model),
        steps.predict(model),
        steps.searchPolicyLoss(model),
        steps.searchValueLoss(model, config),
      ),
    ),
  ],
  training: (agent, env) => trainingFor(agent, bothSides(rulesOf(env.spec, env))),
  assess: assessGames,
})
