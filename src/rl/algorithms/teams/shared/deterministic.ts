// The deterministic policy gradient for a team: each agent's value is learned from replayed steps, and the actors climb
// those values. A joint action is all the agents' vectors side by side, `[B, D]` in [-1, 1].
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../../envs'
import { initAll } from '../../../../nn'
import { random, type Key, type TensorTree } from '../../../../ttensor'
import type { Agent, Transitions } from '../../../core/agent'
import type { ConfigOf } from '../../../core/algorithm'
import { needs } from '../../../core/needs'
import { withDefaults } from '../../../core/setting'
import { storedAs } from '../../../learning/layout'
import { offPolicyAgent, type OffPolicyModel, type TransitionBatch } from '../../../learning/off-policy'
import { replayOf, type RolloutFields } from '../../../learning/off-policy-replay'
import type { Learning } from '../../../learning/pipeline'
import { step, type Step, type Steps } from '../../../learning/step'
import type { Parts } from '../../../learning/variant'
import { tdError } from '../../../losses/td'
import { actionVector } from '../../../networks/action-vector'
import { nStepAt, sequencesAt } from '../../../replay/windows'
import { deterministicSettings } from '../../control/deterministic'
import { actionNoise } from '../../control/noise'
import { eachAgent } from './agent-view'
import { rewardsSetting, teamSettings } from './settings'
import { repeated, type Team } from './team'

const { epsilon: _epsilon, actorEvery: _actorEvery, ...continuousSettings } = deterministicSettings

export const jointSettings = {
  ...withDefaults(continuousSettings, { envs: 16, updates: 16, gamma: 0.95, outputPenalty: 1e-3 }),
  ...teamSettings,
  ...rewardsSetting,
}

export type JointConfig = ConfigOf<typeof jointSettings>

export type JointParams = Readonly<Record<'actors' | 'critics', TensorTree>>

/** It learns `{ actors, critics }`, and acts by the actors alone. */
export interface JointModel extends OffPolicyModel {
  readonly team: Team
  /** `apply` gives `[B, D]`, before tanh. There is a key only in exploring. */
  readonly actors: { init(key: Key): TensorTree; apply(params: TensorTree, obs: TensorTree, key?: Key): Tensor }
  /** `apply` gives `[B, N]`: each agent's value of a joint action. */
  readonly critics: { init(key: Key): TensorTree; apply(params: TensorTree, obs: TensorTree, vector: Tensor): Tensor }
  vectorOf(action: TensorTree): Tensor
}

export const jointModel = (
  spec: Spec,
  config: JointConfig,
  parts: Pick<JointModel, 'team' | 'actors' | 'critics'>,
): JointModel => {
  const [{ size, vectorOf, toAction }, { actors, critics }] = [actionVector(spec), parts]
  const noise = actionNoise(size, config)
  return {
    ...{ ...parts, vectorOf, memory: noise.memory },
    init: (key) => initAll(key, { actors, critics }),
    explore: (key, params, obs, _steps, memory) => {
      const [actorKey, noiseKey] = random.split(key)
      const { vector, ...remembered } = noise.perturb(noiseKey, actors.apply(params, obs, actorKey).tanh(), memory)
      return { action: toAction({ vector }), ...remembered }
    },
    exploit: (_key, params, obs) => ({ action: toAction({ vector: actors.apply(params, obs).tanh() }) }),
  }
}

/** `rewards`, `[T, B, N]`: each agent's own or the team's, times `rewardScale`. */
export const agentRewards = ({ team }: JointModel, config: JointConfig): Step<'agentRewards', 'reward', 'rewards'> =>
  step('agentRewards', (rollout: Pick<Transitions, 'reward' | 'info'>) => ({
    rewards: team.rewardsIn(rollout, config.rewards).mul(config.rewardScale),
  }))

/** As `replay`, with an n-step `reward` and a `discount` for each agent, `[B, N]`. */
export const replayAgentRewards = <S extends Steps>(
  parts: Parts<JointConfig, JointModel>,
  ...steps: S
): Step<'replayAgentRewards', RolloutFields | 'rewards', never, S, RolloutFields | 'discount' | 'weight'> => {
  const [{ nStep: n, gamma }, N] = [parts.config, parts.model.team.agents.length]
  return replayOf('replayAgentRewards', parts, steps, {
    extras: () => ({ rewards: tf.zeros([N]) }),
    read: (buffer, state, { ids, weight }) => {
      const { discount, ...rest } = nStepAt(buffer, state, ids, { n, gamma })
      const { rewards } = sequencesAt(buffer, state, ids, { length: n }).items as Transitions & { rewards: Tensor }
      const powers = tf.tensor(Array.from({ length: n }, (_, k) => [[gamma ** k]]))
      return { ...rest, reward: rewards.mul(powers).sum(0), discount: repeated(N, discount), weight }
    },
  })
}

/** `nextValue`, `[B, N]`: the target critics' values of the target actors' joint action. */
export const jointTargetValue = (model: JointModel): Step<'jointTargetValue', 'nextObs', 'nextValue'> =>
  step('jointTargetValue', ({ nextObs }: { nextObs: TensorTree }, { state }) => {
    const { actors, critics } = state.target as JointParams
    return { nextValue: model.critics.apply(critics, nextObs, model.actors.apply(actors, nextObs).tanh()) }
  })

type Targeted = Omit<TransitionBatch, 'nextObs' | 'weight'> & { readonly nextValue: Tensor }

/** The squared TD error, averaged over the agents. */
export const jointCriticLoss = (model: JointModel): Step<'jointCriticLoss', keyof Targeted> =>
  step('jointCriticLoss', ({ obs, action, reward, discount, nextValue }: Targeted, { state }) => {
    const value = model.critics.apply((state.params as JointParams).critics, obs, model.vectorOf(action))
    const error = tdError({ value, reward, discount, nextValue })
    return { loss: error.square().mean(1), metrics: { value, priority: error.abs().mean(1) } }
  })

/** `-value`, and a penalty on the actors' squared `outputs`. */
export const jointActorLoss = ({ outputPenalty }: JointConfig): Step<'jointActorLoss', 'outputs' | 'value'> =>
  step('jointActorLoss', ({ outputs, value }: Record<'outputs' | 'value', Tensor>) => ({
    loss: outputs.square().mean().mul(outputPenalty).sub(value.mean()),
  }))

/** For `gradientStepOn`. */
export const CRITICS = { name: 'critics', parts: 'critics', metric: 'criticLoss' } as const
export const ACTORS = { name: 'actors', parts: 'actors', metric: 'actorLoss' } as const

/** A policy keeps only the actors, so the critics lie beside `params`. */
const agent = (parts: Parts<JointConfig, JointModel>, learning: Learning): Agent =>
  offPolicyAgent(parts, storedAs({ 'params.actors': 'params', 'params.critics': 'critics' }, learning))

/** For `pipelineAlgorithm`. */
export const jointFamily = { needs: eachAgent(needs.continuous), steps: 100_000, agent }
