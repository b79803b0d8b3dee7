// Q-learning for a team whose value is a monotonic function of its agents' values. Each agent's own best action is then
// its part of the team's best, so agents act alone, and a target needs no search over joint actions.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { initAll } from '../../../../nn'
import { concat, reshape, stopGradient, where, type Key, type TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import type { ConfigOf } from '../../../core/algorithm'
import { needs } from '../../../core/needs'
import { setting, withDefaults } from '../../../core/setting'
import { flattenTime, rowsOf } from '../../../core/time'
import { greedy } from '../../../exploration/discrete'
import { offPolicyAgent, type OffPolicyModel } from '../../../learning/off-policy'
import { sequenceSettings, type Sequences } from '../../../learning/off-policy-sequences'
import { step, type RequiredKeys, type Step } from '../../../learning/step'
import { atAction } from '../../../losses/td'
import { exploring } from '../../value/exploration'
import { doubleSetting, valueSettings } from '../../value/settings'
import { teamChoices, type TeamChoices } from './actions'
import { eachAgent } from './agent-view'
import { teamScores, type Cores, type ScoresParams } from './scores'
import { teamSettings } from './settings'
import type { Team } from './team'

export const factoredSettings = {
  ...withDefaults(valueSettings, { envs: 16, updates: 4, batchSize: 16, nStep: 3, tau: 0.05 }),
  hidden: setting.widths([64], "Hidden layers of an agent's network, after its core."),
  ...doubleSetting,
  ...withDefaults(sequenceSettings, { sequenceLength: 10, burnIn: 0 }),
  core: setting.oneOf(['gru', 'lstm', 'none'], "The recurrent layer of an agent's network."),
  coreSize: setting.integer(1, 4096)(32, 'The width of the recurrent layer.'),
  ...teamSettings,
}

/** A mixing network, from `[..., N]` values and the team's observation to `[...]`. `observe` updates any moments. */
interface Mixing {
  init(key: Key): TensorTree
  apply(params: TensorTree, values: Tensor, obs: TensorTree): Tensor
  observe?(params: TensorTree, obs: TensorTree): TensorTree
}

type Decision = { readonly action: TensorTree; readonly memory: { readonly cores: Cores; readonly time: Tensor } }
type Batch = Sequences<Decision>
type Params = { readonly agents: ScoresParams; readonly mixing: TensorTree }

export interface FactoredModel extends OffPolicyModel<Decision>, Pick<TeamChoices, 'choiceOf' | 'maskOf'> {
  /** `[T + 1, B, N, A]`: each agent's Q-values at the first observation, and at each one that followed. */
  unroll(params: TensorTree, batch: Batch): Tensor
  mix(params: TensorTree, values: Tensor, obs: TensorTree): Tensor
  observe(params: TensorTree, obs: TensorTree): TensorTree
}

export const factoredModel = (team: Team, config: ConfigOf<typeof factoredSettings>, mixing: Mixing): FactoredModel => {
  const [choices, agents, explore] = [teamChoices(team), teamScores(team, config), exploring(config)]

  const act = (params: Params, obs: TensorTree, memory: Decision['memory'], choose: typeof greedy): Decision => {
    const { scores, cores } = agents.step(params.agents, memory.cores, obs)
    const action = choices.toAction(choose(scores, choices.maskOf(obs)))
    return { action, memory: { cores, time: memory.time.add(int(1)) } }
  }

  /** The cores at the start of the sequence: those stored earlier, run through the burn-in without a gradient. */
  const burnedIn = (params: Params, { before, memory }: Batch): Cores => {
    const stored = rowsOf(memory.cores, 0)
    if (!before) return stored
    const first = rowsOf(before.memory.cores, 0)
    const { cores } = agents.unroll(params.agents, first, before.obs, before.valid.logicalNot())
    const last = rowsOf({ valid: before.valid, cores: stopGradient(cores) }, config.burnIn - 1)
    return where(last.valid, last.cores as TensorTree, stored as TensorTree) as Cores
  }

  return {
    ...choices,
    memory: { start: (n) => ({ cores: agents.start(n), time: tf.zeros([n], 'int32') }) },
    init: (key) => initAll(key, { agents, mixing }),
    explore: (key, params: Params, obs, steps, memory) => act(params, obs, memory, explore(key, steps)),
    exploit: (_key, params: Params, obs, memory) => {
      const decision = act(params, obs, memory, greedy)
      return config.core === 'none' ? { action: decision.action } : decision
    },
    unroll: (params: Params, batch) => {
      const [[T, B], obs] = [batch.reward.shape, concat([rowsOf(batch.obs, 0, 1), batch.nextObs])]
      return agents.unroll(params.agents, burnedIn(params, batch), obs, tf.zeros([T + 1, B], 'bool')).scores
    },
    mix: (params: Params, values, obs) => mixing.apply(params.mixing, values, obs),
    observe: (params: Params, obs) => ({
      agents: agents.observe(params.agents, obs),
      mixing: mixing.observe?.(params.mixing, obs) ?? params.mixing,
    }),
  }
}

/** `[T, B, N]`: each agent's `values` of the actions taken, and by the target network its `nextValues` of greedy ones. */
export const agentQValues = (
  model: FactoredModel,
  config: { readonly double: boolean },
): Step<'agentQValues', RequiredKeys<Batch>, 'values' | 'nextValues'> =>
  step('agentQValues', (batch: Batch, { state }) => {
    const [{ obs, nextObs, action, reward }, [T]] = [batch, batch.reward.shape]
    const flat = { choice: model.choiceOf(flattenTime({ obs, action })), mask: model.maskOf(flattenTime(nextObs)) }
    const { choice, mask } = reshape(flat, reward.shape)
    const [q, targetQ] = [model.unroll(state.params, batch), model.unroll(state.target, batch)]
    const nextChoice = greedy(rowsOf(config.double ? q : targetQ, 1, T), mask)
    return { values: atAction(rowsOf(q, 0, T), choice), nextValues: atAction(rowsOf(targetQ, 1, T), nextChoice) }
  })

type Unmixed = Pick<Batch, 'obs' | 'nextObs'> & Readonly<Record<'values' | 'nextValues', Tensor>>

/** `[T, B]`: the team's `value`, and by the target mixer its `nextValue`. */
export const mixValues = (model: FactoredModel): Step<'mixValues', keyof Unmixed, 'value' | 'nextValue'> =>
  step('mixValues', ({ obs, nextObs, values, nextValues }: Unmixed, { state }) => ({
    nextValue: model.mix(state.target, nextValues, nextObs),
    value: model.mix(state.params, values, obs),
  }))

/** For `pipelineAlgorithm`. */
export const factoredFamily = { needs: eachAgent(needs.discrete), steps: 200_000, agent: offPolicyAgent<Decision> }
