// Q-learning for a team whose value is a monotonic function of its agents' values. Each agent's own best action is then
// its part of the team's best, so agents act alone, and a target needs no search over joint actions.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../../envs'
import { initAll } from '../../../../nn'
import { concat, reshape, stopGradient, where, type Key, type TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import type { Agent, Metrics } from '../../../core/agent'
import type { ConfigOf } from '../../../core/algorithm'
import { setting, withDefaults } from '../../../core/setting'
import { flattenTime, rowsOf, validRows } from '../../../core/time'
import { epsilonGreedy, greedy } from '../../../exploration/discrete'
import { annealedAdam, gradientStep, learner, type Learner } from '../../../learning/learn'
import { replayAgent } from '../../../learning/off-policy'
import { followTarget, type LearningRule } from '../../../learning/off-policy-rule'
import {
  sequenceBatches,
  sequenceReturns,
  sequenceSettings,
  type SequenceBatch,
} from '../../../learning/off-policy-sequences'
import { updatesWithin } from '../../../learning/off-policy-settings'
import { weightedMean } from '../../../losses/reduce'
import { atAction } from '../../../losses/td'
import { doubleSetting, epsilonSchedule, valueSettings } from '../../value/settings'
import { teamChoices } from './choices'
import { teamScores, type Cores, type ScoresParams } from './scores'
import { teamSettings } from './settings'
import { teamOf, type Team } from './team'

export const factoredSettings = {
  ...withDefaults(valueSettings, { envs: 16, updates: 4, batchSize: 16, nStep: 3, tau: 0.05 }),
  hidden: setting.widths([64], "Hidden layers of an agent's network, after its core."),
  ...doubleSetting,
  ...withDefaults(sequenceSettings, { sequenceLength: 10, burnIn: 0 }),
  core: setting.oneOf(['gru', 'lstm', 'none'], "The recurrent layer that holds an agent's memory of the episode."),
  coreSize: setting.integer(1, 4096)(32, 'The width of the recurrent layer.'),
  ...teamSettings,
}

/** How the values of the agents make the team's. */
export interface Mixing<Params extends TensorTree> {
  init(key: Key): Params
  /** `[..., N]` values to `[...]`, where `obs` is the team's. */
  apply(params: Params, values: Tensor, obs: TensorTree): Tensor
  /** Adds `[B, ...]` observations to the moments, if it keeps any. */
  observe(params: Params, obs: TensorTree): Params
}

type Config = ConfigOf<typeof factoredSettings>
type Decision = { readonly action: TensorTree; readonly memory: { readonly cores: Cores; readonly time: Tensor } }
type Batch = SequenceBatch<Decision>
type Params<M> = { readonly agents: ScoresParams; readonly mixing: M }
type State<M> = Learner<Params<M>> & { readonly target: Params<M> }

const rule = <M extends TensorTree>(
  team: Team,
  config: Config,
  mixing: Mixing<M>,
): LearningRule<State<M>, Batch, Decision> => {
  const [choices, agents] = [teamChoices(team), teamScores(team, config)]
  const optimizer = annealedAdam(config, updatesWithin(config))
  const epsilonAt = epsilonSchedule(config)
  const { sequenceLength: length, burnIn } = config

  const act = (params: Params<M>, obs: TensorTree, memory: Decision['memory'], choose: typeof greedy): Decision => {
    const { scores, cores } = agents.step(params.agents, memory.cores, obs)
    return {
      action: choices.toAction(choose(scores, choices.maskOf(obs))),
      memory: { cores, time: memory.time.add(int(1)) },
    }
  }

  /** The cores at the start of the sequence: those stored earlier, run through the burn-in without a gradient. */
  const burnedIn = (params: Params<M>, { before, steps }: Batch): Cores => {
    const stored = rowsOf(steps.memory.cores, 0)
    if (!before) return stored
    const { cores } = agents.unroll(
      params.agents,
      rowsOf(before.memory.cores, 0),
      before.obs,
      before.valid.logicalNot(),
    )
    const last = rowsOf({ valid: before.valid, cores: stopGradient(cores) }, burnIn - 1)
    return where(last.valid, last.cores as TensorTree, stored as TensorTree) as Cores
  }

  /** `[T + 1, B, N, A]`: the values at the first observation, and at each one that followed. */
  const values = (params: Params<M>, batch: Batch): Tensor => {
    const obs = concat([rowsOf(batch.steps.obs, 0, 1), batch.steps.nextObs])
    return agents.unroll(params.agents, burnedIn(params, batch), obs, tf.zeros([length + 1, batch.weight.size], 'bool'))
      .scores
  }

  const loss = (params: Params<M>, target: Params<M>, batch: Batch): [Tensor, Metrics] => {
    const { obs, nextObs, action, reward, valid } = batch.steps
    const flat = { choice: choices.choiceOf(flattenTime({ obs, action })), mask: choices.maskOf(flattenTime(nextObs)) }
    const { choice, mask } = reshape(flat, reward.shape)
    const [q, targetQ] = [values(params, batch), values(target, batch)]
    const nextChoice = greedy(rowsOf(config.double ? q : targetQ, 1, length), mask)
    const nextValue = mixing.apply(target.mixing, atAction(rowsOf(targetQ, 1, length), nextChoice), nextObs)
    const returns = sequenceReturns(batch.steps, nextValue, config)
    const value = mixing.apply(params.mixing, atAction(rowsOf(q, 0, length), choice), obs)
    const error = tf.where(valid, stopGradient(returns).sub(value), 0)
    const count = valid.toFloat().sum(0).maximum(1)
    const metrics = { priority: error.abs().sum(0).div(count), q: tf.where(valid, value, 0).sum().div(count.sum()) }
    return [weightedMean(error.square().mul(0.5).mean(0), batch.weight), metrics]
  }

  return {
    memory: { start: (n) => ({ cores: agents.start(n), time: tf.zeros([n], 'int32') }) },
    init: (key) => {
      const params = initAll(key, { agents, mixing })
      return { ...learner(params, optimizer), target: params }
    },
    explore: (key, params, obs, steps, memory) =>
      act(params, obs, memory, (q, mask) => epsilonGreedy(key, q, { epsilon: epsilonAt(steps), mask })),
    exploit: (_key, params, obs, memory) => {
      const decision = act(params, obs, memory, greedy)
      return config.core === 'none' ? { action: decision.action } : decision
    },
    update: (key, before, batch) => {
      const step = gradientStep((params: Params<M>) => loss(params, before.target, batch), optimizer)
      const [after, metrics] = step(key, before, null)
      const seen = validRows(batch.steps.obs, batch.steps.valid)
      const params = {
        agents: agents.observe(after.params.agents, seen),
        mixing: mixing.observe(after.params.mixing, seen),
      }
      return [{ ...after, params, target: followTarget(before.target, params, after.optimizer.step, config) }, metrics]
    },
  }
}

/** The agent that learns a team's value, as `mixingFor` factors it, from replayed sequences. */
export const factoredAgent = <M extends TensorTree>(
  spec: Spec,
  config: Config,
  mixingFor: (team: Team) => Mixing<M>,
): Agent => {
  const team = teamOf(spec, config)
  const learning = rule(team, config, mixingFor(team))
  return replayAgent(spec, config, learning, sequenceBatches<Decision>(config, learning.memory!))
}
