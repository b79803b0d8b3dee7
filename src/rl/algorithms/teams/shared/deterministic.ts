// The deterministic policy gradient for a team: each agent's value is learned from replayed steps, and the actors climb
// those values. A joint action is all the agents' vectors side by side, `[B, D]` in [-1, 1].
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../../envs'
import { initAll, type OptimizerState } from '../../../../nn'
import { random, type Key, type TensorTree } from '../../../../ttensor'
import type { Agent, Metrics, Transitions } from '../../../core/agent'
import type { ConfigOf } from '../../../core/algorithm'
import { withDefaults } from '../../../core/setting'
import { annealedAdam, gradientStep, type Loss } from '../../../learning/learn'
import { replayAgent } from '../../../learning/off-policy'
import type { Replaying } from '../../../learning/off-policy-replay'
import { followTarget, type LearningRule, type TransitionBatch } from '../../../learning/off-policy-rule'
import { updatesWithin } from '../../../learning/off-policy-settings'
import { weightedMean } from '../../../losses/reduce'
import { tdError } from '../../../losses/td'
import { actionVector } from '../../../networks/action-vector'
import { nStepAt, sequencesAt } from '../../../replay/windows'
import { deterministicSettings } from '../../control/deterministic'
import { actionNoise } from '../../control/noise'
import { rewardsSetting, teamSettings } from './settings'
import { repeated, type Team } from './team'

const { epsilon: _epsilon, actorEvery: _actorEvery, ...continuousSettings } = deterministicSettings

export const jointSettings = {
  ...withDefaults(continuousSettings, { envs: 16, updates: 16, gamma: 0.95, outputPenalty: 1e-3 }),
  ...teamSettings,
  ...rewardsSetting,
}

export type JointConfig = ConfigOf<typeof jointSettings>

/** `[B, ...]` steps. `reward` and `discount` are `[B, N]`. */
type Batch = TransitionBatch

/** The networks of one such algorithm. */
export interface JointDesign<Actors extends TensorTree, Critics extends TensorTree> {
  readonly actors: {
    init(key: Key): Actors
    /** `[B, D]`, before tanh. There is a key only in exploring. */
    apply(params: Actors, obs: TensorTree, key?: Key): Tensor
  }
  readonly critics: {
    init(key: Key): Critics
    /** `[B, N]`: what a joint action is worth to each agent. */
    apply(params: Critics, obs: TensorTree, vector: Tensor): Tensor
  }
  /** What the actors minimise, and the outputs that they gave for it. `taken` is the joint action that was replayed. */
  actorLoss(
    params: { readonly actors: Actors; readonly critics: Critics },
    steps: { readonly obs: TensorTree; readonly taken: Tensor },
    key: Key,
  ): { readonly loss: Tensor; readonly outputs: Tensor; readonly metrics?: Metrics }
}

type State<Actors, Critics> = {
  /** Acting needs only the actors. */
  readonly params: Actors
  readonly critics: Critics
  readonly target: { readonly actors: Actors; readonly critics: Critics }
  readonly optimizers: Readonly<Record<'actors' | 'critics', OptimizerState>>
}

const rule = <Actors extends TensorTree, Critics extends TensorTree>(
  spec: Spec,
  config: JointConfig,
  { actors, critics, actorLoss }: JointDesign<Actors, Critics>,
): LearningRule<State<Actors, Critics>> => {
  const { size, vectorOf, toAction } = actionVector(spec)
  const noise = actionNoise(size, config)
  const [criticOptimizer, actorOptimizer] = [config.learningRate, config.actorLearningRate ?? config.learningRate].map(
    (learningRate) => annealedAdam({ ...config, learningRate }, updatesWithin(config)),
  )

  const criticLoss: Loss<Critics, Batch & { readonly nextValue: Tensor }> = (params, batch) => {
    const value = critics.apply(params, batch.obs, vectorOf(batch.action))
    const error = tdError({ ...batch, value })
    return [weightedMean(error.square().mean(1), batch.weight), { value: value.mean(), priority: error.abs().mean(1) }]
  }

  const climb: Loss<Actors, Batch & { readonly critics: Critics }> = (params, { critics, obs, action }, key) => {
    const {
      loss,
      outputs,
      metrics = {},
    } = actorLoss({ actors: params, critics }, { obs, taken: vectorOf(action) }, key)
    return [loss.add(outputs.square().mean().mul(config.outputPenalty)), metrics]
  }

  return {
    memory: noise.memory,
    init: (key) => {
      const first = initAll(key, { actors, critics })
      const optimizers = { actors: actorOptimizer.init(first.actors), critics: criticOptimizer.init(first.critics) }
      return { params: first.actors, critics: first.critics, target: first, optimizers }
    },
    explore: (key, params, obs, _steps, memory) => {
      const [actorKey, noiseKey] = random.split(key)
      const { vector, ...remembered } = noise.perturb(noiseKey, actors.apply(params, obs, actorKey).tanh(), memory)
      return { action: toAction({ vector }), ...remembered }
    },
    exploit: (_key, params, obs) => ({ action: toAction({ vector: actors.apply(params, obs).tanh() }) }),
    update: (key, { params, critics: before, target, optimizers }, batch) => {
      const nextValue = critics.apply(target.critics, batch.nextObs, actors.apply(target.actors, batch.nextObs).tanh())
      const judges = { params: before, optimizer: optimizers.critics }
      const [judged, { loss, ...judging }] = gradientStep(criticLoss, criticOptimizer)(key, judges, {
        ...batch,
        nextValue,
      })
      const players = { params, optimizer: optimizers.actors }
      const [acted, { loss: actorLoss, ...acting }] = gradientStep(climb, actorOptimizer)(key, players, {
        ...batch,
        critics: judged.params,
      })
      const after = {
        params: acted.params,
        critics: judged.params,
        target: followTarget(target, { actors: acted.params, critics: judged.params }, judged.optimizer.step, config),
        optimizers: { actors: acted.optimizer, critics: judged.optimizer },
      }
      return [after, { ...judging, ...acting, criticLoss: loss, actorLoss }]
    },
  }
}

/** n-step batches with a reward for each agent, from steps that were stored with their `rewards`. */
const agentBatches = ({ agents }: Team, { nStep: n, gamma }: JointConfig): Replaying<Batch> => ({
  extras: () => ({ rewards: tf.zeros([agents.length]) }),
  read: (buffer, state, { ids, weight }) => {
    const { discount, ...steps } = nStepAt(buffer, state, ids, { n, gamma })
    const { rewards } = sequencesAt(buffer, state, ids, { length: n }).items as Transitions & { rewards: Tensor }
    const powers = tf.tensor3d(
      Array.from({ length: n }, (_, k) => gamma ** k),
      [n, 1, 1],
    )
    return { ...steps, reward: rewards.mul(powers).sum(0), discount: repeated(agents.length, discount), weight }
  },
})

export const jointAgent = <Actors extends TensorTree, Critics extends TensorTree>(
  spec: Spec,
  config: JointConfig,
  team: Team,
  design: JointDesign<Actors, Critics>,
): Agent => {
  const agent: Agent = replayAgent(spec, config, rule(spec, config, design), agentBatches(team, config))
  return {
    ...agent,
    learn: (key, state, rollout) => {
      const paid = { ...rollout, rewards: team.rewardsIn(rollout, config.rewards).mul(config.rewardScale) }
      return agent.learn(key, state, paid)
    },
  }
}
