// Agents that run a learning rule on a dataset. Both keep the statistics of the data in their policy.
import type { Spec } from '../../envs'
import { random, scan, type Key, type TensorTree } from '../../ttensor'
import type { Agent, AgentState, Decision, Metrics } from '../core/agent'
import type { ConfigOf } from '../core/algorithm'
import { iterationsWithin } from '../core/config'
import { setting } from '../core/setting'
import { blankStatistics, type DataStatistics, type PreparedData } from '../datasets/prepare'
import { recipeSettings } from '../datasets/recipes'
import { standardizer } from '../networks/observations'
import { averaged } from './learn'
import { replayAgent, type OffPolicyState } from './off-policy'
import type { LearningRule, TransitionBatch } from './off-policy-rule'
import { learningSettings, type OffPolicyConfig } from './off-policy-settings'
import { transitionSampler, type Sampler } from './offline-batches'

export const offlineSettings = {
  steps: setting.integer(1, 1e12)(20_000, 'The budget of gradient updates.'),
  ...recipeSettings,
  updates: setting.count(100, 'Gradient steps in each iteration.'),
  normalizeObservations: setting.flag(true, 'Standardises observations by their mean and deviation in the data.'),
  ...learningSettings,
}

type Config = Pick<ConfigOf<typeof offlineSettings>, 'steps' | 'updates' | 'normalizeObservations'>

const updatesPerIteration = ({ steps, updates }: Config): number => Math.min(steps, updates)

/** The updates of a whole run, over which a learning rate is annealed. */
export const offlineUpdates = (config: Config): number =>
  updatesPerIteration(config) * iterationsWithin(config.steps, updatesPerIteration(config))

/** A `LearningRule` is one. Where a policy is loaded, `init` gets blank statistics, and only its shapes count. */
export interface OfflineRule<
  State extends AgentState,
  Batch = TransitionBatch,
  D extends Decision = Decision,
> extends Omit<LearningRule<State, Batch, D>, 'init' | 'explore'> {
  init(key: Key, statistics: DataStatistics): State
}

/** A state, with the statistics of the data beside the part of it that a policy keeps. */
export type OfflineState<State extends AgentState> = {
  readonly params: { readonly learned: State['params']; readonly statistics: DataStatistics }
  readonly learning: Omit<State, 'params'>
}

const packed = <State extends AgentState>(
  { params, ...learning }: State,
  statistics: DataStatistics,
): OfflineState<State> => ({ params: { learned: params, statistics }, learning })

const unpacked = <State extends AgentState>({ params, learning }: OfflineState<State>): State =>
  ({ ...learning, params: params.learned }) as State

/** The agent that runs `rule` on batches from a dataset. The rule meets observations only as they are standardised. */
export const offlineAgent = <State extends AgentState, Batch, D extends Decision>(
  spec: Spec,
  config: Config,
  rule: OfflineRule<State, Batch, D>,
  sample: Sampler<Batch>,
): Agent<OfflineState<State>> => {
  const { apply } = standardizer(spec.observation)
  const seenWith =
    ({ moments }: DataStatistics) =>
    (obs: TensorTree): TensorTree =>
      config.normalizeObservations ? apply(moments, obs) : obs
  const exploit: Agent<OfflineState<State>>['exploit'] = (key, { learned, statistics }, obs, memory) =>
    rule.exploit(key, learned, seenWith(statistics)(obs), memory)
  const updates = updatesPerIteration(config)
  return {
    rollout: { envs: 0, rolloutLength: 0 },
    updates,
    ...(rule.memory && { memory: rule.memory }),
    init: (key, data) => {
      const statistics = data?.statistics ?? blankStatistics(spec)
      return packed(rule.init(key, statistics), statistics)
    },
    explore: exploit,
    exploit,
    learn: (key, state, _rollout, data) => {
      const { statistics } = state.params
      const update = (before: State, stepKey: Key): [State, Metrics] => {
        const [sampleKey, ruleKey] = random.split(stepKey)
        const batch = sample(sampleKey, data!, seenWith(statistics))
        const [after, { priority: _, ...metrics }] = rule.update(ruleKey, before, batch)
        return [after, metrics]
      }
      const [after, metrics] = averaged(scan(update, unpacked(state), random.keys(key, updates)))
      return [packed(after, statistics), metrics]
    },
  }
}

/** A batch of the agent's own steps, and one as large from the dataset. */
export type DemonstratedBatch = Readonly<Record<'own' | 'demonstrated', TransitionBatch>>

/** As `replayAgent`, for a rule that learns from demonstrations too. Observations are left as they are. */
export const demonstratedAgent = <State extends AgentState, D extends Decision>(
  spec: Spec,
  config: OffPolicyConfig,
  rule: LearningRule<State, DemonstratedBatch, D>,
): Agent<OfflineState<OffPolicyState<State>>, D> => {
  const agentWith = (data?: PreparedData): Agent<OffPolicyState<State>, D> =>
    replayAgent(spec, config, {
      ...rule,
      update: (key, state: State, own: TransitionBatch) => {
        const [sampleKey, ruleKey] = random.split(key)
        return rule.update(ruleKey, state, {
          own,
          demonstrated: transitionSampler(config)(sampleKey, data!, (obs) => obs),
        })
      },
    })
  const agent = agentWith()
  return {
    ...agent,
    init: (key, data) => packed(agent.init(key), data?.statistics ?? blankStatistics(spec)),
    explore: (key, { learned }, obs, memory) => agent.explore(key, learned, obs, memory),
    exploit: (key, { learned }, obs, memory) => agent.exploit(key, learned, obs, memory),
    learn: (key, state, rollout, data) => {
      const [after, metrics] = agentWith(data).learn(key, unpacked(state), rollout)
      return [packed(after, state.params.statistics), metrics]
    },
  }
}
