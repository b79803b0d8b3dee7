// Planning in a learned model (Schrittwieser et al., 2020). A representation turns an observation into a latent state,
// dynamics move that on, and two heads predict a policy and a value. Each MuZero is a recipe of three parts for this.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, sampleSpace, type Spec } from '../../../../envs'
import { bothSides, gameOf } from '../../../../envs/games/views'
import { search, type Estimate, type Model, type SearchResult, type SearchStrategy } from '../../../../mcts'
import { initAll } from '../../../../nn'
import { map } from '../../../../tree'
import { random, scan, stopGradient, where, type Key, type TensorTree } from '../../../../ttensor'
import type { Agent, Metrics } from '../../../core/agent'
import type { AlgorithmHooks, Surroundings } from '../../../core/algorithm'
import { flattenTime } from '../../../core/time'
import { trainingFor } from '../../../run/online'
import { assessGames } from '../../arenas/assess'
import { withSymmetries } from '../../arenas/symmetries'
import { planningAgent, type Planner } from './agent'
import type { Choices } from './choices'
import { categoricalNumber, type CategoricalNumber } from './numbers'
import type { LearnedModelConfig } from './settings'
import { masked, type Segments } from './targets'
import { towers, type Part, type Parts, type Towers } from './towers'

/** What dynamics are built from. `codes` is the size of an encoded action. */
export type Kit = Towers & { readonly codes: number; readonly values: CategoricalNumber }

/** What a search's model is built from. */
export interface Imagination {
  /** Its embedding is a latent state. */
  readonly root: Estimate<Tensor>
  /** The policy and the value of latent states. */
  readonly predict: (key: Key, latent: Tensor) => Omit<Estimate<Tensor>, 'embedding'>
  /** An action of the search to `[B, codes]`. */
  readonly encode: (action: Tensor) => Tensor
  /** `[B]`. */
  readonly discount: Tensor
}

/** The first `K` rows of segments, with their actions encoded: `code` is `[K, B, codes]`. */
export type Moves = Omit<Segments<unknown>, 'policy'> & { readonly code: Tensor }

/** How a latent state moves on, and what reward that earns. */
export interface Dynamics<Embedding = Tensor> {
  /** Their parameters lie under these names, beside `representation`, `policy` and `value`. */
  readonly layers: { readonly [name: string]: Pick<Part, 'init'> }
  model(params: Parts, imagination: Imagination): Model<Embedding>
  /** The `[K, B, ...]` states that `moves` lead to from `[B, ...]` ones, and `[K, B]` losses of its own. */
  unroll(params: Parts, latent: Tensor, moves: Moves, key: Key): { readonly latents: Tensor; readonly losses: Metrics }
}

export interface Recipe<Policy, Embedding> {
  readonly choices: Choices<Policy>
  readonly dynamics: (kit: Kit) => Dynamics<Embedding>
  /** Without a `temperature` it should play its best. */
  readonly strategy: (temperature?: Tensor) => SearchStrategy
}

/** Stacks what `advance` gives for each of `K` inputs. Gradients halve at each step back, so their sum stays level. */
export const unrollFrom = <Input, Output extends { readonly latent: Tensor }>(
  start: Tensor,
  inputs: Input,
  advance: (latent: Tensor, input: Input) => Output,
): Output => {
  const step = (latent: Tensor, input: Input): [Tensor, Output] => {
    const output = advance(latent, input)
    return [output.latent.add(stopGradient(output.latent)).mul(0.5), output]
  }
  return scan(step, start, inputs)[1]
}

/** The value of the improved policy. The root's own mean would also count the poor actions that were only tried. */
const improvedValue = ({ weights, visits, q }: SearchResult<unknown>): Tensor => {
  const shares = tf.where(visits.greater(0), weights.add(1e-9), 0)
  return shares.mul(q).sum(1).div(shares.sum(1).maximum(1e-9))
}

/** A game in which two players take turns is learned in self-play. */
const alternatingGame = (env: object | undefined): ReturnType<typeof gameOf> =>
  (gameOf(env)?.maxStreak ?? 1) === 1 ? gameOf(env) : undefined

/** Two-player games are learned in self-play, and evaluated against the environment's own opponent. */
export const selfPlayHooks: AlgorithmHooks<LearnedModelConfig> = {
  training: (agent, env) => {
    const game = alternatingGame(env)
    return trainingFor(agent, game ? bothSides(game) : env)
  },
  assess: assessGames,
}

export const learnedModelAgent = <Policy extends TensorTree, Embedding>(
  spec: Spec,
  config: LearnedModelConfig,
  surroundings: Surroundings | undefined,
  { choices, strategy, ...recipe }: Recipe<Policy, Embedding>,
): Agent => {
  const { unrollSteps, maxDepth, epsilon, valueWeight } = config
  const values = categoricalNumber(config.maxValue, config.atoms)
  const kit = { ...towers(spec.observation, config), codes: choices.codes, values }
  const { representation } = kit
  const [policy, value, dynamics] = [kit.head(choices.outputs), kit.head(config.atoms), recipe.dynamics(kit)]
  const valueOf = (params: Parts, latent: Tensor): Tensor => values.read(value.apply(params.value, latent))

  /** `action`, or with probability `epsilon` any legal one. */
  const straying = (key: Key, obs: TensorTree, action: TensorTree, n: number): TensorTree => {
    const [coinKey, actionKey] = random.split(key)
    const any = sampleSpace(actionKey, spec.action, n, actionMask(obs)) as TensorTree
    return where(random.bernoulli(coinKey, [n], epsilon), any, action as never)
  }

  const plan: Planner<Parts, Policy>['search'] = (key, params, obs, { temperature, discount }) => {
    const [rootKey, searchKey, strayKey] = random.split(key, 3)
    const predict: Imagination['predict'] = (priorKey, latent) => ({
      ...choices.prior(priorKey, policy.apply(params.policy, latent)),
      value: valueOf(params, latent),
    })
    const embedding = representation.apply(params.representation, obs)
    // Only at the root are the legal actions known. Deeper down, the learned policy has to stand in for the rules.
    const root = { embedding, ...predict(rootKey, embedding), legal: choices.legal?.(obs) }
    const discounts = discount.broadcastTo(root.value.shape)
    const model = dynamics.model(params, { root, predict, encode: choices.encode, discount: discounts })
    const simulations = temperature ? config.simulations : (config.playSimulations ?? config.simulations)
    const found = search(searchKey, model, { simulations, maxDepth, strategy: strategy(temperature) })
    const best = choices.toAction(found.action)
    const action = temperature && epsilon > 0 ? straying(strayKey, obs, best, found.value.size) : best
    return { action, policy: choices.policy(found.weights, root), value: improvedValue(found) }
  }

  const loss: Planner<Parts, Policy>['loss'] = (params, segments, key) => {
    const [dynamicsKey, policyKey] = random.split(key)
    const firstRows = <Rows>(rows: Rows, count: number): Rows =>
      map(rows as TensorTree, (x) => x.slice(0, count)) as Rows
    const moves = firstRows(segments, unrollSteps)
    const code = choices.encode(choices.fromAction(flattenTime(moves.action))).reshape([...moves.known.shape, -1])

    const start = representation.apply(params.representation, flattenTime(firstRows(segments.obs, 1)))
    const unrolled = dynamics.unroll(params, start, { ...moves, code }, dynamicsKey)
    const latents = tf.concat([start, flattenTime(unrolled.latents)])
    const targets = flattenTime(segments)
    const valueLogits = value.apply(params.value, latents)
    const policyLosses = choices.loss(policy.apply(params.policy, latents), targets.policy, policyKey)

    // The real state counts as much as all the imagined ones together.
    const shares = tf.tensor2d([1, ...new Array<number>(unrollSteps).fill(1 / unrollSteps)], [unrollSteps + 1, 1])
    const losses = {
      policyLoss: masked(policyLosses, segments.played).mul(shares).sum(0),
      valueLoss: masked(values.loss(valueLogits, targets.value), segments.valued).mul(shares.mul(valueWeight)).sum(0),
      ...map(unrolled.losses, (each) => each.mean(0)),
    }
    return { losses, value: values.read(valueLogits.slice(0, start.shape[0])) }
  }

  const game = alternatingGame(surroundings?.env)
  return planningAgent<Parts, Policy>(spec, config, {
    players: game ? 2 : 1,
    unrollSteps,
    init: (key) => initAll(key, { ...dynamics.layers, representation, policy, value }),
    blankPolicy: choices.blankPolicy,
    search: plan,
    value: (params, obs) => valueOf(params, representation.apply(params.representation, obs)),
    loss,
    // A game's moves are discrete, so its policies are one weight for each.
    augment: game && config.symmetries ? (withSymmetries(game) as Planner<Parts, Policy>['augment']) : undefined,
  })
}
