// An oracle makes the members of a pool: each is its answer to a mixture of the earlier ones.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../../envs'
import { spacesToJson } from '../../../../envs/spaces-json'
import { random, type Key, type TensorTree } from '../../../../ttensor'
import type { AgentState } from '../../../core/agent'
import type { Algorithm } from '../../../core/algorithm'
import { iterationsWithin, type RunConfig } from '../../../core/config'
import type { Executor } from '../../../core/executor'
import { treeFromBytes, treeToBytes } from '../../../core/job-data'
import type { IterationReport } from '../../../run/online'
import { learnerConfig } from '../../learner-config'
import type { GameTree } from './game-tree'
import { contestantOf, matchJob, sparringJob, type Setup } from './jobs'
import { actingPlanner, lookUp, planToTensor } from './planners'
import { planOf, respond, uniformPlan, type Plan } from './plans'
import { mixtureOf, type Mixture } from './pool'
import type { Contestant } from './sparring'

/** What a learner is asked to answer in one generation. */
export interface ResponseTask {
  readonly rivals: Mixture
  /** Their plan, in a game that has a tree. */
  readonly plan: () => Promise<Plan>
  /** Where the learner left off. Without it, it starts afresh. */
  readonly state?: AgentState
  /** The generations for which it learns in all. */
  readonly lifetime: number
  /** Whether the answer is to hold its whole state. */
  readonly goesOn: boolean
  readonly seed: number
}

export interface Oracle {
  /** The steps of one answer. */
  readonly steps: number
  /** How one member plays, and how a mixture of them does. */
  readonly member: Contestant
  readonly mixture: Contestant<Mixture>
  /** The plan of one member. */
  plan(tree: GameTree, params: TensorTree): Promise<Plan>
  init(key: Key): AgentState
  /** The `params` of the result are the new member. */
  answer(task: ResponseTask, executor: Executor): Promise<[AgentState, IterationReport]>
  /** Samples two cells of the payoff table. An oracle without it needs a tree. */
  readonly match?: (
    pair: { one: Uint8Array; other: Uint8Array; games: number; seed: number },
    executor: Executor,
  ) => Promise<number[]>
}

/** Its members are plans, and each is a true best response. It plays no games, so `steps` is only its share of the budget. */
export const exactOracle = (tree: GameTree, steps: number): Oracle => {
  const act: Contestant['act'] = (key, plan, obs) => ({
    action: random.categorical(key, lookUp(tree, plan as Tensor, obs).log()),
  })
  // A mixture of plans is a plan, and so it needs no memory of which member it drew.
  const blend = ({ members, mixtures }: Mixture): Tensor => {
    const seats = tf.tensor1d(
      tree.views.map(({ seat }) => seat),
      'int32',
    )
    return (members as Tensor).mul(tf.gather(mixtures, seats, 0).transpose().expandDims(2)).sum(0)
  }
  return {
    steps,
    member: { act },
    mixture: { act: (key, mixture, obs) => act(key, blend(mixture), obs, undefined) },
    plan: async (_tree, plan) => planOf(tree, await (plan as Tensor).data()),
    init: () => ({ params: planToTensor(tree, uniformPlan(tree)) }),
    answer: async (task) => {
      const { plan } = respond(tree, await task.plan())
      return [{ params: planToTensor(tree, plan) }, { episodes: tf.scalar(0), totalReturn: tf.scalar(0), metrics: {} }]
    },
  }
}

/** Its members are the parameters of a single-agent algorithm, to which a mixture is just an environment. */
export const learningOracle = (
  spec: Spec,
  algorithm: Algorithm,
  settings: object,
  {
    oracle,
    owner,
    noise,
    generationSteps,
  }: Pick<Setup, 'oracle' | 'owner' | 'noise'> & { readonly generationSteps: number },
): Oracle => {
  const configFor = (steps: number): RunConfig => learnerConfig(algorithm, 'oracleSettings', { ...settings, steps })
  // It is not shown the game: a planner would take the steps of its one seat for the moves of both.
  const agent = algorithm.agent(spec, configFor(generationSteps))
  const rolloutSteps = agent.rollout.envs * agent.rollout.rolloutLength
  const rollouts = iterationsWithin(generationSteps, rolloutSteps)
  const steps = rollouts * rolloutSteps
  // The oracle's schedules span its lifetime.
  const setupFor = (lifetime: number): Setup => ({
    env: spec.id,
    oracle,
    ...(owner && { owner }),
    config: { ...configFor(lifetime * steps) },
    noise,
    spaces: spacesToJson(spec),
  })
  const member = contestantOf(agent)
  return {
    steps,
    member,
    mixture: mixtureOf(spec, member),
    plan: actingPlanner(member),
    init: (key) => agent.init(key),
    answer: async ({ rivals, state, lifetime, goesOn, seed }, executor) => {
      const tensors = { rivals: await treeToBytes(rivals), state: state ? await treeToBytes(state) : null }
      const job = { setup: setupFor(lifetime), rollouts, ...tensors, goesOn, seed }
      const result = await executor.run(sparringJob, job)
      return [treeFromBytes<AgentState>(result.state), treeFromBytes<IterationReport>(result.report)]
    },
    match: (pair, executor) => executor.run(matchJob, { setup: setupFor(1), ...pair }),
  }
}
