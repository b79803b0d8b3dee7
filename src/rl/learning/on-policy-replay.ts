import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sampleSpace, type Spec } from '../../envs'
import { random, scan, transpose, unsqueeze, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Agent, Memory, Metrics, Transitions } from '../core/agent'
import type { ConfigOf } from '../core/algorithm'
import type { PolicyModel } from '../networks/policy-model'
import { observedBytes, replayBuffer } from '../replay/buffer'
import type { ReplayState } from '../replay/types'
import { averaged, type Learner } from './learn'
import { onPolicyAgent, type PolicyDecision, type PolicyGradient, type Targets } from './on-policy'
import type { OnPolicyConfig, rolloutReplaySettings } from './on-policy-settings'

type Steps = Transitions<PolicyDecision>

/** An example of what one environment adds to a rollout: `[length, ...]`. */
const sequenceLike = (spec: Spec, memory: Memory | undefined, length: number): Steps => {
  const [obs, action] = [spec.observation, spec.action].map((spaces) => sampleSpace(random.key(0), spaces, length))
  const [number, flag] = [tf.zeros([length]), tf.zeros([length], 'bool')]
  const outcome = { reward: number, terminated: flag, truncated: flag }
  return { obs, action, nextObs: obs, logProb: number, ...outcome, ...(memory && { memory: memory.start(length) }) }
}

/**
 * `onPolicyAgent` for a `method` that corrects for stale experience. After each new rollout it learns from `replays`
 * more, made up of sequences that any environment gave lately. The metric `staleness` estimates the KL divergence from
 * the policies that acted to the one that learns.
 */
export const replayingAgent = <Params extends TensorTree, T extends Targets>(
  spec: Spec,
  model: PolicyModel<Params>,
  config: OnPolicyConfig & ConfigOf<typeof rolloutReplaySettings>,
  method: PolicyGradient<T>,
): Agent<Learner<Params> & { readonly replay?: ReplayState<Steps> }, PolicyDecision> => {
  const { envs, rolloutLength, replays } = config
  const loss: typeof method.loss = (now, samples) => {
    const [total, metrics] = method.loss(now, samples)
    return [total, { ...metrics, staleness: samples.logRatio.mean().neg() }]
  }
  const agent = onPolicyAgent(model, config, { ...method, loss })
  if (replays === 0) return agent

  const capacity = Math.max(envs, Math.floor(config.capacity / rolloutLength))
  const buffer = tidy(() =>
    replayBuffer(sequenceLike(spec, model.memory, rolloutLength), { capacity, envs, bytes: observedBytes(spec) }),
  )
  type Item = Parameters<typeof buffer.add>[1]

  return {
    ...agent,
    init: (key) => ({ ...agent.init(key), replay: buffer.init() as ReplayState<Steps> }),
    learn: (key, { replay: before, ...state }, { info: _info, ...rollout }) => {
      const [sampleKey, learnKey] = random.split(key)
      const replay = buffer.add(before as ReplayState<Item>, unsqueeze(transpose(rollout), 0) as Item)
      const newest = buffer.idsAt(replay, tf.range(-envs, 0, 1, 'int32'))
      const ids = tf.concat([newest, buffer.sample(sampleKey, replay, replays * envs).ids]).reshape([-1, envs])
      const once = (current: Learner<Params>, draw: { key: Key; ids: Tensor }): readonly [Learner<Params>, Metrics] =>
        agent.learn(draw.key, current, transpose(buffer.get(replay, draw.ids).items as Steps))
      const [after, metrics] = averaged(scan(once, state, { key: random.keys(learnKey, 1 + replays), ids }))
      return [{ ...after, replay: replay as ReplayState<Steps> }, metrics]
    },
  }
}
