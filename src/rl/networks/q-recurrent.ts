import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import { initAll, lstm, type LstmParams, type LstmState } from '../../nn'
import { oneHot } from '../../nn/columns'
import type { Key, TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import { actionVector } from './action-vector'
import type { NetworkOptions } from './actor-critic'
import { qHead, qTorso, splitHidden, type QHeadParams, type QTorsoParams } from './q'

/** An observation, with the action (int32, or -1 for none) and the reward that led to it. */
export type RecurrentInput = { readonly obs: TensorTree; readonly action: Tensor; readonly reward: Tensor }

export type RecurrentQParams = { readonly torso: QTorsoParams; readonly core: LstmParams; readonly head: QHeadParams }

/** The state of the LSTM, the last action and reward, and the steps of the episode so far. */
type QMemory = Omit<RecurrentInput, 'obs'> & { readonly state: LstmState; readonly time: Tensor }

export type RecurrentDecision = { readonly action: TensorTree; readonly memory: QMemory }

export interface RecurrentQ {
  readonly init: (key: Key) => RecurrentQParams
  /** The memory with which `n` episodes start. */
  readonly start: (n: number) => QMemory
  /** One step, in which `choose` picks actions by their values `[B, A]`. The reward is left for the caller to enter. */
  readonly act: (
    params: RecurrentQParams,
    obs: TensorTree,
    memory: QMemory,
    choose: (q: Tensor, mask?: Tensor) => Tensor,
  ) => RecurrentDecision
  /** `[T, B, ...]` history to the last state, and values `[T, B, A]`. `resets` zeroes the state before a step. */
  readonly unroll: (
    params: RecurrentQParams,
    state: LstmState,
    history: RecurrentInput,
    resets?: Tensor,
  ) => [LstmState, Tensor]
  /** Adds `[N, ...]` observations to the moments, if there are any. */
  readonly observe: (params: RecurrentQParams, obs: TensorTree) => RecurrentQParams
}

/** A Q-network with an LSTM between its torso and its head, which has the last of the `hidden` layers. */
export const recurrentQ = (
  spec: Spec,
  options: NetworkOptions & { readonly coreSize: number; readonly dueling: boolean },
): RecurrentQ => {
  const [hidden, { coreSize }] = [splitHidden(options), options]
  const { choices: actions, toAction, maskOf } = actionVector(spec)
  const torso = qTorso(spec, { ...options, hidden: hidden.torso })
  const core = lstm({ inputs: torso.outputs + actions + 1, outputs: coreSize })
  const head = qHead({ ...options, inputs: coreSize, actions, hidden: hidden.head })

  const inputs = (params: RecurrentQParams, { obs, action, reward }: RecurrentInput): Tensor =>
    tf.concat([torso.apply(params.torso, obs), oneHot(action, actions), reward.expandDims(-1)], reward.rank)

  return {
    init: (key) => initAll(key, { torso, core, head }),
    start: (n) => ({
      state: core.initialState([n]),
      action: tf.fill([n], -1, 'int32'),
      reward: tf.zeros([n]),
      time: tf.zeros([n], 'int32'),
    }),
    act: (params, obs, memory, choose) => {
      const [state, output] = core.step(params.core, memory.state, inputs(params, { ...memory, obs }))
      const choice = choose(head.apply(params.head, output), maskOf(obs))
      return {
        action: toAction({ choice }),
        memory: { ...memory, state, action: choice, time: memory.time.add(int(1)) },
      }
    },
    unroll: (params, first, history, resets) => {
      const [last, outputs] = core.unroll(params.core, first, inputs(params, history), { resets })
      return [last, head.apply(params.head, outputs)]
    },
    observe: (params, obs) => ({ ...params, torso: torso.observe(params.torso, obs) }),
  }
}
