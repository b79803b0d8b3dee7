import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import { initAll } from '../../nn'
import { reshape, type Key, type TensorTree } from '../../ttensor'
import type { Memory, Metrics, Transitions } from '../core/agent'
import { flattenTime } from '../core/time'
import type { ActorCriticPrediction } from '../losses/policy-gradient'
import { stDim, type FramePairs, type StDimParams } from '../losses/st-dim'
import { nextValues } from '../returns/next-values'
import type { ActionDistribution } from './actions'
import { policyNetwork, valueNetwork, type NetworkOptions, type PolicyParams, type ValueParams } from './actor-critic'
import { encoderFor } from './images'
import { splitObservation, withoutEncoder } from './own'
import { noTorso, torso, type Torso, type TorsoOptions, type TorsoParams, type View } from './torso'

export type PolicyModelOptions = NetworkOptions &
  TorsoOptions & {
    readonly initialStd: number
    readonly stDimWeight: number
    readonly stDimPairs: number
    readonly sharedEncoder?: boolean
    readonly popArt?: boolean
  }

/** A part that the settings do not ask for is absent. */
type PolicyModelParams = {
  readonly actor: PolicyParams
  readonly critic?: ValueParams
  readonly torso?: TorsoParams
  /** Beside a shared torso, the encoder of the fields that only the critic sees. */
  readonly privileged?: TorsoParams
  readonly stDim?: StDimParams
}

/** All the networks of a policy-gradient agent. `steps` are `[T, B, ...]` and consecutive. Apply it inside `jit`. */
export interface PolicyModel<Params = TensorTree, Prediction = ActorCriticPrediction> {
  readonly memory?: Memory
  init(key: Key): Params
  act(params: Params, before: View): { readonly policy: ActionDistribution; readonly memory?: TensorTree }
  /** `[T, B]`, for the actions that were taken. Without a critic every value is 0. */
  predict(params: Params, steps: Transitions): Prediction
  /** `[T, B]`: the values of `nextObs`, given those of `obs`. */
  nextValue(params: Params, steps: Transitions, value: Tensor): Tensor
  /** The weighted ST-DIM loss, if it is on. */
  auxiliaryLoss?(params: Params, steps: FramePairs): readonly [Tensor, Metrics]
  /** As in `ValueNetwork`. */
  rescale(params: Params, valueTargets: Tensor): Params
  scaleDown(params: Params, values: Tensor): Tensor
  /** Adds `[N, ...]` observations to the moments. */
  observe(params: Params, obs: TensorTree): Params
}

const withoutAbsent = <Parts extends object>(parts: Parts): Parts =>
  Object.fromEntries(Object.entries(parts).filter(([, part]) => part !== undefined)) as Parts

/** An actor, and unless `critic` is false a critic. They share a torso if there is a core, ST-DIM or `sharedEncoder`. */
export const policyModel = (spec: Spec, options: PolicyModelOptions, { critic: judged = true } = {}): PolicyModel => {
  const { visible, privileged } = splitObservation(options, spec.observation)
  const contrast = options.stDimWeight > 0 ? stDim(encoderFor(visible, options), options) : undefined
  const shares = Boolean(options.sharedEncoder || contrast || options.core !== 'none')
  const actorSpec = { ...spec, observation: visible }
  const body: Torso<TorsoParams | undefined> = shares ? torso(actorSpec, options) : noTorso(actorSpec)
  const apart = { ...withoutEncoder(options), core: 'none' } as const
  const side = shares && privileged ? torso({ ...spec, observation: privileged }, apart) : undefined
  const headOptions = shares ? { ...apart, normalizeObservations: false } : options
  const criticSpaces = side ? { shared: body.output, privileged: side.output } : shares ? body.output : spec.observation
  const actor = policyNetwork({ ...spec, observation: body.output }, headOptions)
  const critic = judged ? valueNetwork({ ...spec, observation: criticSpaces }, headOptions) : undefined
  const parts = withoutAbsent({ actor, critic, torso: shares ? body : undefined, privileged: side, stDim: contrast })

  /** `[N]` values, from what the torso made of `obs`. */
  const valueOf = (params: PolicyModelParams, shared: TensorTree, obs: TensorTree): Tensor =>
    critic!.apply(params.critic!, side ? { shared, privileged: side.step(params.privileged!, { obs }).obs } : shared)

  const model: PolicyModel<PolicyModelParams> = {
    ...(body.memory && { memory: body.memory }),
    init: (key) => initAll(key, parts as { actor: typeof actor }),
    act: (params, before) => {
      const { obs, ...remembered } = body.step(params.torso, before)
      return { policy: actor.apply(params.actor, obs), ...remembered }
    },
    predict: (params, steps) => {
      const { obs } = body.unroll(params.torso, steps)
      const policy = actor.apply(params.actor, obs)
      const value = critic ? valueOf(params, obs, flattenTime(steps.obs)) : tf.zeros([steps.reward.size])
      const flat = { logProb: policy.logProb(flattenTime(steps.action)), entropy: policy.entropy(), value }
      return reshape(flat, steps.reward.shape, 1)
    },
    nextValue: (params, steps, value) => {
      if (!critic) return tf.zerosLike(value)
      // The last observation of a truncated episode is judged with that episode's memory, not with the next one's.
      const after = body.memory && reshape(body.unroll(params.torso, steps).memory!, value.shape, 1)
      const judge = (next: View): Tensor => valueOf(params, body.step(params.torso, next).obs, next.obs)
      return nextValues(judge, { ...steps, nextObs: withoutAbsent({ obs: steps.nextObs, memory: after }) }, value)
    },
    ...(contrast && {
      auxiliaryLoss: (params, { obs, nextObs }) => {
        const [loss, metrics] = contrast.loss(params.stDim!, params.torso!.encoder, flattenTime({ obs, nextObs }))
        return [loss.mul(options.stDimWeight), metrics]
      },
    }),
    rescale: (params, targets) => withoutAbsent({ ...params, critic: critic?.rescale(params.critic!, targets) }),
    scaleDown: (params, values) => critic?.scaleDown(params.critic!, values) ?? values,
    observe: (params, obs) =>
      withoutAbsent({
        ...params,
        actor: actor.observe(params.actor, obs),
        critic: critic?.observe(params.critic!, obs),
        torso: body.observe(params.torso, obs),
        privileged: side?.observe(params.privileged!, obs),
      }),
  }
  return model
}
