// Planning in a learned model (Schrittwieser et al., 2020). The representation turns an observation into a latent state,
// the dynamics advance that, and two heads predict a policy and a value.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, sampleSpace, type Env, type Spec } from '../../../../envs'
import { bothSides, gameOf } from '../../../../envs/games/views'
import { search, type Estimate, type Model, type SearchResult, type SearchStrategy } from '../../../../mcts'
import { map } from '../../../../tree'
import { random, scan, stopGradient, where, type Key, type TensorTree } from '../../../../ttensor'
import type { Agent, Metrics } from '../../../core/agent'
import type { Surroundings } from '../../../core/algorithm'
import { needs } from '../../../core/needs'
import { flattenTime, rowsOf } from '../../../core/time'
import { standardizer, type Observing } from '../../../networks/observations'
import { trainingFor, type Training } from '../../../run/online'
import { assessGames } from '../../arenas/assess'
import { planningAgent, type PlanningModel } from './agent'
import type { Choices } from './choices'
import { refuseUndeclaredExtraMoves } from './extra-moves'
import { categoricalNumber } from './numbers'
import type { LearnedModelConfig } from './settings'
import { masked } from './targets'
import { networksOf, type Part, type Towers } from './towers'

export interface LearnedModel extends PlanningModel {
  /** The first `K` of a segment's actions, encoded: `[K, B, codes]`. */
  codesOf(action: TensorTree): Tensor
  /** Observations as `representation` reads them: standardised, with `normalizeObservations`. */
  standardize(params: TensorTree, obs: TensorTree): TensorTree
  /** Adds `[N, ...]` observations to the moments. */
  observe(params: TensorTree, obs: TensorTree): TensorTree
}

/** `root` has a latent state as its embedding. `predict` gives a state's prior and value, and the `[B]` discount. */
type SearchParts = {
  readonly root: Estimate<Tensor>
  readonly predict: (key: Key, latent: Tensor) => Omit<Estimate<Tensor>, 'embedding'> & { readonly discount: Tensor }
}

/** Without a `temperature` it is greedy. */
export type Strategy = (temperature?: Tensor) => SearchStrategy

interface Design {
  readonly towers: Towers
  readonly choices: Choices
  readonly strategy: Strategy
  /** Those of the dynamics. */
  readonly layers: { readonly [name: string]: Pick<Part, 'init'> }
}

/** Stacks what `advance` gives for each of `K` inputs. Gradients halve at each step back, so their sum stays level. */
export const unrollFrom = <Input, Output extends { readonly unrolled: Tensor }>(
  root: Tensor,
  inputs: Input,
  advance: (latent: Tensor, input: Input) => Output,
): Output => {
  const step = (latent: Tensor, input: Input): [Tensor, Output] => {
    const output = advance(latent, input)
    return [output.unrolled.add(stopGradient(output.unrolled)).mul(0.5), output]
  }
  return scan(step, root, inputs)[1]
}

/** A step's result for `[K * B]` losses of the unrolled states, which count in the rows where `[K + 1, B]` `mask` holds. */
export const unrolledLoss = (losses: Metrics, mask: Tensor): { loss: Tensor; metrics: Metrics } => {
  const metrics = map(losses, (each) => masked(each, rowsOf(mask, 0, mask.shape[0] - 1)).mean(0))
  return { loss: Object.values(metrics).reduce((sum, each) => sum.add(each)), metrics }
}

/** The value of the improved policy. The root's own mean would also count the poor actions that were only tried. */
const improvedValue = ({ weights, visits, q }: SearchResult<unknown>): Tensor => {
  const shares = tf.where(visits.greater(0), weights.add(1e-9), 0)
  return shares.mul(q).sum(1).div(shares.sum(1).maximum(1e-9))
}

const alternatingGame = (env: object | undefined): ReturnType<typeof gameOf> =>
  (gameOf(env)?.maxStreak ?? 1) === 1 ? gameOf(env) : undefined

/** For `pipelineAlgorithm`. */
export const muzeroFamily = {
  steps: 100_000,
  networks: ['representation', 'dynamics', 'prediction'],
  agent: planningAgent,
} as const

/** The same for discrete actions. Two-player games are learned in self-play, and evaluated against their own opponent. */
export const discreteMuzeroFamily = {
  ...muzeroFamily,
  needs: needs.discrete,
  assess: assessGames,
  training: (agent: Agent, env: Env): Training => {
    const game = alternatingGame(env)
    if (!game) return trainingFor(agent, env)
    const selfPlay = trainingFor(agent, bothSides(game))
    return { ...selfPlay, start: (...given) => refuseUndeclaredExtraMoves(game).then(() => selfPlay.start(...given)) }
  },
}

export const learnedModel = <Embedding>(
  spec: Spec,
  config: LearnedModelConfig & Surroundings,
  { towers: { representation, prediction }, choices, strategy, layers }: Design,
  searchModel: (params: TensorTree, parts: SearchParts) => Model<Embedding>,
): LearnedModel => {
  const { unrollSteps, maxDepth, epsilon } = config
  const values = categoricalNumber(config.maxValue, config.atoms)
  const own = { representation, policy: prediction(choices.outputs), value: prediction(config.atoms) }
  const standard = standardizer(spec.observation)
  const raw = networksOf(own, layers)
  const networks = {
    ...raw,
    standardize: standard.read,
    init: (key: Key) => ({
      ...(raw.init(key) as object),
      ...(config.normalizeObservations && { moments: standard.init() }),
    }),
    representation: (params: TensorTree, obs: TensorTree) =>
      raw.representation(params, standard.read(params as Observing, obs)),
    observe: standard.observe<Observing>,
  }

  const epsilonGreedy = (key: Key, obs: TensorTree, action: TensorTree, n: number): TensorTree => {
    const [coinKey, actionKey] = random.split(key)
    const any = sampleSpace(actionKey, spec.action, n, actionMask(obs, spec)) as TensorTree
    return where(random.bernoulli(coinKey, [n], epsilon), any, action as never)
  }

  return {
    ...networks,
    ...{
      game: alternatingGame(config.env),
      unrollSteps,
      values,
      blankPolicy: choices.blankPolicy,
      policyLoss: choices.loss,
    },
    codesOf: (action) => {
      const codes = choices.encode(choices.fromAction(flattenTime(rowsOf(action, 0, unrollSteps))))
      return codes.reshape([unrollSteps, -1, choices.codes])
    },
    search: (key, params, obs, { temperature, discount }) => {
      const [rootKey, searchKey, epsilonKey] = random.split(key, 3)
      const predict: SearchParts['predict'] = (priorKey, latent) => ({
        ...choices.prior(priorKey, networks.policy(params, latent)),
        value: values.read(networks.value(params, latent)),
        discount: discount.broadcastTo([latent.shape[0]]),
      })
      const embedding = networks.representation(params, obs)
      // Only at the root are the legal actions known. Deeper down, the learned policy has to stand in for the rules.
      const root = { embedding, ...predict(rootKey, embedding), legal: choices.legal?.(obs) }
      const simulations = temperature ? config.simulations : (config.playSimulations ?? config.simulations)
      const options = { simulations, maxDepth, strategy: strategy(temperature) }
      const found = search(searchKey, searchModel(params, { root, predict }), options)
      const best = choices.toAction(found.action)
      const action = temperature && epsilon > 0 ? epsilonGreedy(epsilonKey, obs, best, found.value.size) : best
      return { action, policy: choices.policy(found.weights, root), value: improvedValue(found) }
    },
  }
}
