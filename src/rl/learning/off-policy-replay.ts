// The step that stores a rollout in a replay buffer, and learns from batches of it.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import { elementOf, type Space } from '../../envs/spaces'
import { linearSchedule } from '../../nn'
import { leaves } from '../../tree'
import type { TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import { tidy } from '../../ttensor/leafwise'
import type { RolloutSize, Transitions } from '../core/agent'
import { InputError } from '../core/input-error'
import { observedBytes, transitionBuffer } from '../replay/buffer'
import type { ReplayBuffer, ReplayState, SampledItems } from '../replay/types'
import { nStepAt } from '../replay/windows'
import type { Update } from './learn'
import { warmupIterations, type OffPolicyConfig } from './off-policy-settings'
import { replayUpdates, storedFields } from './replay'
import { normalizing, withNormalizedReward } from './reward-moments'
import { loop, type Fields, type PipelineState, type RequiredKeys, type Step, type Steps } from './step'
import { onlyIf } from './steps'
import type { Parts } from './variant'
/** What is stored of each step, and how a batch is made of sampled ones. */
interface Replaying {
  /** One step's worth, without a batch axis, of other fields of the rollout to store, such as `memory` or `info`. */
  readonly extras?: () => Record<string, TensorTree>
  /** Maps `[N, ...]` items to bool `[N]`: those that may be sampled. It runs on the whole buffer for each batch. */
  readonly where?: (items: Transitions) => Tensor
  read(buffer: ReplayBuffer<Transitions>, state: ReplayState<Transitions>, sampled: SampledItems<Transitions>): Fields
}

const DEFAULT_CAPACITY = 100_000
const DEFAULT_BYTES = 256e6

/** The steps that a buffer holds unless told. `extras` is what it stores of a step beside its spaces. */
export const defaultCapacity = ({ observation, action }: Spec, extras: object = {}): number => {
  const bytesOf = (space: Space): number =>
    space.kind === 'box' && space.frames ? elementOf(space).size / space.frames.count : 4 * elementOf(space).size
  const spaces = [observation, observation, action].flatMap((tree) => leaves(tree).map(bytesOf))
  const sizes = [...spaces, ...leaves(extras as TensorTree).map(({ size }) => 4 * size)]
  return Math.min(DEFAULT_CAPACITY, Math.floor(DEFAULT_BYTES / tf.util.sum(sizes)))
}

/** The functions that read and write `state.replay`. */
export const bufferFor = (
  spec: Spec,
  config: Pick<OffPolicyConfig, 'envs' | 'rolloutLength' | 'capacity' | 'alpha'>,
  extras: object = {},
): ReplayBuffer<Transitions> => {
  const { envs, rolloutLength, alpha } = config
  const rollout = envs * rolloutLength
  const capacity = config.capacity ?? Math.max(rollout, defaultCapacity(spec, extras))
  if (capacity < rollout) {
    throw new InputError(`capacity is ${capacity}, and must hold a rollout: envs * rolloutLength is ${rollout}.`)
  }
  return transitionBuffer(spec, { capacity, envs, alpha, bytes: observedBytes(spec), stacks: spec.observation }, extras)
}

/** The environment steps of so many int32 iterations, as a float32. */
export const stepsAt = ({ envs, rolloutLength }: RolloutSize, iteration: Tensor): Tensor =>
  iteration.toFloat().mul(envs * rolloutLength)

/** `iteration` is the agent's: int32, and counting the one under way. */
type State = PipelineState & { readonly replay: ReplayState<Transitions>; readonly iteration: Tensor }

export type RolloutFields = RequiredKeys<Transitions>

/** As `replay`, for batches of any kind. */
export const replayOf = <Name extends string, S extends Steps>(
  name: Name,
  { spec, config }: Omit<Parts<OffPolicyConfig, unknown>, 'model'>,
  steps: S,
  { extras = () => ({}), where, read }: Replaying,
): Step<Name, RolloutFields, never, S> => {
  const buffer = tidy(() => bufferFor(spec, config, extras()))
  const betaAt = linearSchedule({ from: config.beta, to: 1, steps: config.steps })
  const { updates, batchSize, rewardScale } = config
  return {
    ...loop(name, steps, (update, flow) => {
      const { iteration, replay: before } = flow.state as State
      const stored = { ...flow.state, iteration, replay: buffer.add(before, storedFields(flow.batch, before)) }
      const onSampled: Update<State, SampledItems<Transitions>> = (key, state, sampled) => {
        const seen = withNormalizedReward(state, sampled, rewardScale)
        const batch = read(normalizing(state, buffer, rewardScale), state.replay, seen)
        const [after, { priority, ...metrics }] = update(key, state, batch)
        return [after as State, config.alpha > 0 && priority ? { ...metrics, priority } : metrics]
      }
      return onlyIf(iteration.greaterEqual(int(warmupIterations(config))), stored, () => {
        const options = { updates, batchSize, where, beta: betaAt(stepsAt(config, iteration)) }
        const [after, metrics] = replayUpdates(buffer, onSampled, options)(flow.key, stored)
        // Updates only read the items, which so stay out of the branch, and are never copied.
        const { weights, maxWeight } = after.replay
        return [{ ...after, iteration, replay: { ...stored.replay, weights, maxWeight } }, metrics]
      })
    }),
    init: (_key, state) => ({ ...state, replay: buffer.init() }),
  }
}

/**
 * Stores the rollout in `state.replay`. After the warm-up it then runs `steps` on `updates` batches of `[B, ...]` n-step
 * transitions, each with a `discount` for the value of `nextObs`, an importance `weight`, and its int32
 * place among the buffer's `ids`. Their rewards are normalised, if `updateRewardMoments` keeps any moments.
 */
export const replay = <S extends Steps>(
  parts: Omit<Parts<OffPolicyConfig, unknown>, 'model'>,
  ...steps: S
): Step<'replay', RolloutFields, never, S, RolloutFields | 'discount' | 'weight' | 'ids'> => {
  const { nStep: n, gamma } = parts.config
  return replayOf('replay', parts, steps, {
    read: (buffer, state, { items, ids, weight }) =>
      n === 1
        ? { ...items, discount: items.terminated.logicalNot().toFloat().mul(gamma), weight, ids }
        : { ...nStepAt(buffer, state, ids, { n, gamma }), weight, ids },
  })
}
