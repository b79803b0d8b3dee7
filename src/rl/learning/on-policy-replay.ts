import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sampleSpace, type Spec } from '../../envs'
import { random, scan, transpose, unsqueeze, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Memory, Metrics, RolloutSize, Transitions } from '../core/agent'
import type { ValuesOf } from '../core/setting'
import { observedBytes, replayBuffer } from '../replay/buffer'
import type { ReplayState } from '../replay/types'
import { averaged } from './learn'
import type { PolicyDecision } from './on-policy'
import type { rolloutReplaySettings } from './on-policy-settings'
import { storedFields } from './replay'
import { loop, type Fields, type PipelineState, type RequiredKeys, type Step, type Steps } from './step'
import type { Parts } from './variant'

type Sequence = Transitions<PolicyDecision>

/** An example of what one environment adds to a rollout: `[length, ...]`. */
const sequenceLike = (spec: Spec, memory: Memory | undefined, length: number): Sequence => {
  const [obs, action] = [spec.observation, spec.action].map((spaces) => sampleSpace(random.key(0), spaces, length))
  const [number, flag] = [tf.zeros([length]), tf.zeros([length], 'bool')]
  const outcome = { reward: number, terminated: flag, truncated: flag }
  return { obs, action, nextObs: obs, logProb: number, ...outcome, ...(memory && { memory: memory.start(length) }) }
}

type Stored = RequiredKeys<Sequence> | 'memory'

/**
 * Runs `steps` on the new rollout, and then on `replays` more, made up of sequences that any environment gave lately.
 * It keeps `state.replay`.
 */
export const replayRollouts = <S extends Steps>(
  { spec, config, model }: Parts<RolloutSize & ValuesOf<typeof rolloutReplaySettings>, { readonly memory?: Memory }>,
  ...steps: S
): Step<'replayRollouts', RequiredKeys<Sequence>, never, S, Stored> => {
  const { envs, rolloutLength, replays } = config
  if (replays === 0) return loop('replayRollouts', steps, (update, { key, state, batch }) => update(key, state, batch))
  const options = {
    capacity: Math.max(envs, Math.floor(config.capacity / rolloutLength)),
    envs,
    bytes: observedBytes(spec),
  }
  const buffer = tidy(() => replayBuffer<TensorTree>(sequenceLike(spec, model.memory, rolloutLength), options))
  return {
    ...loop('replayRollouts', steps, (update, flow) => {
      const [sampleKey, learnKey] = random.split(flow.key)
      const { replay: before, ...state } = flow.state as PipelineState & { readonly replay: ReplayState<TensorTree> }
      const replay = buffer.add(before, unsqueeze(transpose(storedFields(flow.batch, before)), 0))
      const newest = buffer.idsAt(replay, tf.range(-envs, 0, 1, 'int32'))
      const ids = tf.concat([newest, buffer.sample(sampleKey, replay, replays * envs).ids]).reshape([-1, envs])
      const once = (current: PipelineState, draw: { key: Key; ids: Tensor }): readonly [PipelineState, Metrics] =>
        update(draw.key, current, transpose(buffer.get(replay, draw.ids).items) as Fields)
      const [after, metrics] = averaged(scan(once, state, { key: random.keys(learnKey, 1 + replays), ids }))
      return [{ ...after, replay }, metrics]
    }),
    init: (_key, state) => ({ ...state, replay: buffer.init() }),
  }
}
