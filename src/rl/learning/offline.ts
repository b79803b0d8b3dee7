// Learning from a dataset. The policy keeps the statistics of the data, by which it standardises observations.
import * as tf from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import { requireSpecs } from '../../envs/arguments'
import type { Optimizer } from '../../nn'
import { recordOf, requireRecords } from '../../tree/arguments'
import { random, scan, type Key, type TensorTree } from '../../ttensor'
import type { Agent, AgentState, Decision, Metrics } from '../core/agent'
import type { ConfigOf } from '../core/algorithm'
import { iterationsWithin } from '../core/config'
import { setting } from '../core/setting'
import { blankStatistics, type DataStatistics, type EpisodePosition } from '../datasets/prepare'
import { recipeSettings } from '../datasets/recipes'
import { standardizer } from '../networks/observations'
import { annealedAdam, averaged, type Update } from './learn'
import type { LearningRule, TransitionBatch } from './off-policy'
import { learningSettings } from './off-policy-settings'
import { transitionSampler, windowSampler, type Sampler, type WindowBatch } from './offline-batches'
import type { Learning } from './pipeline'
import { loop, type Flow, type Step, type Steps } from './step'

export const offlineSettings = {
  steps: setting.integer(1, 1e12)(20_000, 'The budget of gradient updates.'),
  ...recipeSettings,
  updates: setting.count(100, 'Gradient steps in each iteration.'),
  normalizeObservations: setting.flag(true, 'Standardises observations by their mean and deviation in the data.'),
  ...learningSettings,
}

const { gamma: _gamma, rewardScale: _rewardScale, tau: _tau, targetEvery: _targetEvery, ...others } = offlineSettings

/** Those of an algorithm that learns no values. */
export const supervisedSettings = others

type Config = Pick<ConfigOf<typeof offlineSettings>, 'steps' | 'updates' | 'normalizeObservations'>
type Source<More = unknown> = { readonly spec: Spec; readonly config: Config & More }
export type SupervisedConfig = ConfigOf<typeof supervisedSettings>

const updatesPerIteration = ({ steps, updates }: Config): number => Math.min(steps, updates)

/** The updates of a whole run, over which a learning rate is annealed. */
export const offlineUpdates = (config: Config): number =>
  updatesPerIteration(config) * iterationsWithin(config.steps, updatesPerIteration(config))

/** Adam, annealed over all the updates of the run. */
export const offlineAdam = (config: SupervisedConfig): Optimizer => annealedAdam(config, offlineUpdates(config))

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

const seenWith = ({ spec, config }: Source, { moments }: DataStatistics, obs: TensorTree): TensorTree =>
  config.normalizeObservations ? standardizer(spec.observation).apply(moments, obs) : obs

/** `agent`, with the statistics in its policy. Its `data` has those statistics, and where a policy is loaded nothing else. */
export const withStatistics = (
  spec: Spec,
  agent: Agent,
  seen = (_: DataStatistics, obs: TensorTree) => obs,
): Agent<OfflineState<AgentState>> => ({
  ...agent,
  init: (key, data) => {
    const statistics = data?.statistics ?? blankStatistics(spec)
    const { params, ...learning } = agent.init(key, { ...data!, statistics })
    return { params: { learned: params, statistics }, learning }
  },
  explore: (key, { learned, statistics }, obs, memory) => agent.explore(key, learned, seen(statistics, obs), memory),
  exploit: (key, { learned, statistics }, obs, memory) => agent.exploit(key, learned, seen(statistics, obs), memory),
  learn: (key, { params: { learned, statistics }, learning: before }, rollout, data) => {
    const [{ params, ...learning }, metrics] = agent.learn(key, { ...before, params: learned }, rollout, {
      ...data!,
      statistics,
    })
    return [{ params: { learned: params, statistics }, learning }, metrics]
  },
})

/** The networks of an offline agent, and how it acts by them. It meets observations only as they are standardised. */
export interface OfflineModel extends Pick<Agent, 'memory' | 'exploit'> {
  /** Draws actions, for a policy that is played by sampling. Without it, `exploit` does. */
  explore?: LearningRule<AgentState>['explore']
  /** The first parameters. */
  init(key: Key, statistics: DataStatistics): TensorTree
}

/** The agent that explores nothing, and learns by a pipeline. */
export const datasetAgent = (
  { model, ...source }: Source & { readonly model: OfflineModel },
  { init, learn }: Learning,
): Agent => {
  const agent: Agent = {
    rollout: { envs: 0, rolloutLength: 0 },
    updates: updatesPerIteration(source.config),
    ...(model.memory && { memory: model.memory }),
    init: (key, data) => init(key, model.init(key, data!.statistics)),
    explore: (key, params, obs, memory) =>
      model.explore?.(key, params, obs, tf.scalar(source.config.steps), memory) ??
      model.exploit(key, params, obs, memory),
    exploit: model.exploit,
    learn,
  }
  return withStatistics(source.spec, agent, (statistics, obs) => seenWith(source, statistics, obs))
}

/** One iteration: `update` on each of `updates` batches. */
const onBatches =
  <Batch>(source: Source, sample: Sampler<Batch>) =>
  <State>(
    update: Update<State, Batch>,
    { key, state, data }: Pick<Flow, 'key' | 'data'> & { state: State },
  ): [State, Metrics] => {
    const once = (before: State, stepKey: Key): [State, Metrics] => {
      const [sampleKey, updateKey] = random.split(stepKey)
      const batch = sample(sampleKey, data!, (obs) => seenWith(source, data!.statistics, obs))
      const [after, { priority: _, ...metrics }] = update(updateKey, before, batch)
      return [after, metrics]
    }
    return averaged(scan(once, state, random.keys(key, updatesPerIteration(source.config))))
  }

/** Runs `steps` on `updates` batches of `[B, ...]` n-step transitions of the dataset. */
export const sampleTransitions = <S extends Steps>(
  source: Source<SupervisedConfig>,
  ...steps: S
): Step<'sampleTransitions', never, never, S, keyof (TransitionBatch & EpisodePosition)> =>
  loop('sampleTransitions', steps, onBatches(source, transitionSampler(source.config)))

/** The same with `[B, context, ...]` windows of consecutive steps. */
export const sampleWindows = <S extends Steps>(
  source: Source<SupervisedConfig & { readonly context: number }>,
  ...steps: S
): Step<'sampleWindows', never, never, S, keyof WindowBatch> =>
  loop('sampleWindows', steps, onBatches(source, windowSampler(source.config, source.config.context)))

/** The agent that runs `rule` on batches from a dataset. The rule meets observations only as they are standardised. */
export const offlineAgent = <State extends AgentState, Batch, D extends Decision>(
  spec: Spec,
  config: Config,
  rule: OfflineRule<State, Batch, D>,
  sample: Sampler<Batch>,
): Agent<OfflineState<State>> => {
  requireSpecs('offlineAgent', { spec })
  requireRecords('offlineAgent', { config })
  recordOf('offlineAgent', { rule }, 'init', 'exploit', 'update')
  const model = { memory: rule.memory, init: rule.init.bind(rule), exploit: rule.exploit.bind(rule) }
  const iterate = onBatches({ spec, config }, sample)
  const learning: Learning = {
    init: (_key, state) => state as State,
    learn: (key, state, _rollout, data) =>
      iterate<State>(rule.update.bind(rule), { key, state: state as never, data }) as never,
  }
  return datasetAgent({ spec, config, model }, learning) as Agent<OfflineState<State>>
}
