// All generative policies aim at `behaviour(a | s) * exp(beta * advantage(s, a))`, the best policy under a penalty on
// its divergence from the data (Zhang et al., 2024). First a critic learns the advantage, and a generative model the
// behaviour. Then both are fixed, and a policy is extracted from them: the algorithms differ in that step alone.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { diffusion, flowMatching, initAll } from '../../../nn'
import type { EncoderParams, GenerativeModel, MlpParams, OptimizerState, SolverOptions } from '../../../nn'
import { cond, random, vmap, type Key } from '../../../ttensor'
import type { Agent, Metrics } from '../../core/agent'
import { actionVector } from '../../networks/action-vector'
import { encoderFor } from '../../networks/images'
import { annealedAdam, gradientStep, type Loss, type Update } from '../../learning/learn'
import type { TransitionBatch } from '../../learning/off-policy-rule'
import { offlineAgent, offlineUpdates, type OfflineRule } from '../../learning/offline'
import { transitionSampler } from '../../learning/offline-batches'
import { inSampleCritic, type InSampleState } from '../offline/in-sample'
import type { GenerativeConfig } from './settings'

/** A batch of states as the behaviour model knows them. Actions are `[B, size]`, scaled to [-1, 1]. */
export interface Situation {
  readonly behaviour: MlpParams
  /** The states' features, `[B, F]`. */
  readonly condition: Tensor
}

export interface Lesson extends Situation {
  /** What was done in the data. */
  readonly action: Tensor
  /** `beta * advantage`, `[B]` or `[K, B]`, of actions `[B, size]` or `[K, B, size]`. It has a gradient for them. */
  readonly tilt: (actions: Tensor) => Tensor
}

/** How a policy is got from the critic and the behaviour model. */
export interface Extraction {
  /** Without it, the policy starts as a copy of the behaviour model. */
  readonly init?: (key: Key) => MlpParams
  /** `[B]`. */
  loss(key: Key, policy: MlpParams, lesson: Lesson): Tensor
  act(key: Key, policy: MlpParams, situation: Situation): Tensor
}

export type Method<Config> = (model: GenerativeModel, solving: SolverOptions, config: Config) => Extraction

type Cloned = { readonly encoder: EncoderParams; readonly behaviour: MlpParams }
type State = {
  readonly params: { readonly cloned: Cloned; readonly policy: MlpParams }
  readonly critic: InSampleState
  readonly optimizers: Readonly<Record<'cloned' | 'policy', OptimizerState>>
}

/** The agent for one way to extract a policy. The metrics of each phase are 0 during the other. */
export const generativeAgent =
  <Config extends GenerativeConfig>(method: Method<Config>) =>
  (spec: Spec, config: Config): Agent => {
    const { size, vectorOf, toAction } = actionVector(spec)
    const encoder = encoderFor(spec.observation, config)
    const sizes = { size, conditionSize: encoder.outputs, hidden: config.hidden }
    const model = config.model === 'flow' ? flowMatching(sizes) : diffusion(sizes)
    const extraction = method(model, { solver: config.solver, steps: config.solverSteps }, config)

    const updates = offlineUpdates(config)
    const pretraining = Math.round(updates * config.pretraining)
    const critic = inSampleCritic(spec, config, pretraining)
    const [cloning, extracting] = [pretraining, updates - pretraining].map((count) => annealedAdam(config, count))
    const bounded = (vector: Tensor): TransitionBatch['action'] => toAction({ vector: vector.clipByValue(-1, 1) })
    const situation = (cloned: Cloned, obs: TransitionBatch['obs']): Situation => ({
      behaviour: cloned.behaviour,
      condition: encoder.apply(cloned.encoder, obs),
    })

    const behaviourLoss: Loss<Cloned, TransitionBatch> = (cloned, { obs, action }, key) => [
      model.loss(cloned.behaviour, key, vectorOf(action), situation(cloned, obs).condition).mean(),
      {},
    ]
    const pretrain: Update<State, TransitionBatch> = (key, { params, optimizers, critic: before }, batch) => {
      const [criticKey, cloneKey] = random.split(key)
      const [after, metrics] = critic.update(criticKey, before, batch)
      const learner = { params: params.cloned, optimizer: optimizers.cloned }
      const [{ params: cloned, optimizer }, { loss }] = gradientStep(behaviourLoss, cloning)(cloneKey, learner, batch)
      const policy = extraction.init ? params.policy : cloned.behaviour
      return [
        { params: { cloned, policy }, critic: after, optimizers: { ...optimizers, cloned: optimizer } },
        { ...metrics, behaviourLoss: loss },
      ]
    }

    const lessonOf = (state: State, { obs, action }: TransitionBatch): Lesson => {
      const value = critic.value(state.critic, obs)
      const advantage = (vector: Tensor): Tensor => critic.q(state.critic, obs, bounded(vector)).sub(value)
      const taken = vectorOf(action)
      // In units of the data's own advantages, one temperature suits any scale of reward.
      const beta = advantage(taken).square().mean().add(1e-12).rsqrt().mul(config.inverseTemperature)
      const tilt = (actions: Tensor): Tensor => (actions.rank > 2 ? vmap(advantage) : advantage)(actions).mul(beta)
      return { ...situation(state.params.cloned, obs), action: taken, tilt }
    }
    const policyLoss: Loss<MlpParams, Lesson> = (policy, lesson, key) => [
      extraction.loss(key, policy, lesson).mean(),
      {},
    ]
    const extract: Update<State, TransitionBatch> = (key, state, batch) => {
      const { params, optimizers } = state
      const learner = { params: params.policy, optimizer: optimizers.policy }
      const [after, { loss }] = gradientStep(policyLoss, extracting)(key, learner, lessonOf(state, batch))
      return [
        {
          ...state,
          params: { ...params, policy: after.params },
          optimizers: { ...optimizers, policy: after.optimizer },
        },
        { policyLoss: loss },
      ]
    }

    const rule: OfflineRule<State> = {
      init: (key) => {
        const parts = initAll(key, {
          encoder,
          behaviour: model,
          critic,
          policy: { init: extraction.init ?? model.init },
        })
        const cloned = { encoder: parts.encoder, behaviour: parts.behaviour }
        const optimizers = { cloned: cloning.init(cloned), policy: extracting.init(parts.policy) }
        return { params: { cloned, policy: parts.policy }, critic: parts.critic, optimizers }
      },
      exploit: (key, { cloned, policy }, obs) => ({
        action: bounded(extraction.act(key, policy, situation(cloned, obs))),
      }),
      update: (key, state, batch) => {
        const zero = tf.scalar(0)
        const idle = { criticLoss: zero, valueLoss: zero, value: zero, behaviourLoss: zero, policyLoss: zero }
        const run = (phase: Update<State, TransitionBatch>) => (): [State, Metrics] => {
          const [after, metrics] = phase(key, state, batch)
          return [after, { ...idle, ...metrics }]
        }
        return cond(state.optimizers.cloned.step.less(tf.scalar(pretraining, 'int32')), run(pretrain), run(extract))
      },
    }
    return offlineAgent(spec, config, rule, transitionSampler(config))
  }
