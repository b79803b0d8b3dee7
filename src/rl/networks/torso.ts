import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, box, type Outcome, type SpaceTree, type Spec } from '../../envs'
import { ended } from '../../envs/env'
import { actionMaskSpace } from '../../envs/spaces-mask'
import { gru, initAll, lstm, type EncoderParams, type Recurrent } from '../../nn'
import { gather, reshape, scan, where, type Key, type TensorTree } from '../../ttensor'
import type { Memory } from '../core/agent'
import { flattenTime } from '../core/time'
import { encoderFor, type ImageOptions } from './images'
import { standardizer, type ObservationMoments } from './observations'

export interface TorsoOptions extends ImageOptions {
  readonly normalizeObservations: boolean
  readonly core: 'none' | 'gru' | 'lstm'
  readonly coreSize: number
}

export type TorsoParams = {
  readonly encoder: EncoderParams
  readonly core?: TensorTree
  readonly moments?: ObservationMoments
}

/** `[N, ...]` observations, with a memory if the network has one. */
export type View = { readonly obs: TensorTree; readonly memory?: TensorTree }

/**
 * The layers that an actor and its critic share. They turn observations into other observations, of the spaces
 * `output`, and give the memory from after the step. Apply them inside `jit` or `tf.tidy`.
 */
export interface Torso<Params = TorsoParams> {
  readonly output: SpaceTree
  readonly memory?: Memory
  init(key: Key): Params
  step(params: Params, before: View): View
  /** `[T, B, ...]` consecutive steps to `[T * B, ...]`. Of their memories it trusts only the first. */
  unroll(params: Params, steps: View & Outcome): View
  /** Adds `[N, ...]` observations to the moments. */
  observe(params: Params, obs: TensorTree): Params
}

/** For an actor and a critic that share nothing. */
export const noTorso = ({ observation }: Spec): Torso<undefined> => ({
  output: observation,
  init: () => undefined,
  step: (_params, { obs }) => ({ obs }),
  unroll: (_params, { obs }) => ({ obs: flattenTime(obs) }),
  observe: () => undefined,
})

type Core = Recurrent<TensorTree, TensorTree>

/** An encoder, and perhaps a recurrent core. The core's output goes beside its input, so the present is seen directly. */
export const torso = (spec: Spec, options: TorsoOptions): Torso => {
  const [standard, encoder] = [standardizer(spec.observation), encoderFor(spec.observation, options)]
  const cell = { none: undefined, gru, lstm }[options.core]
  const core = cell?.({ inputs: encoder.outputs, outputs: options.coreSize }) as Core | undefined
  const masks = actionMaskSpace(spec)

  const encode = (params: TorsoParams, obs: TensorTree): Tensor =>
    encoder.apply(params.encoder, standard.read(params, obs))
  const shown = (obs: TensorTree, ...features: Tensor[]): TensorTree => ({
    features: tf.concat(features, 1),
    ...(masks && { actionMask: actionMask(obs, spec)! }),
  })

  const step: Torso['step'] = (params, { obs, memory }) => {
    const features = encode(params, obs)
    if (!core) return { obs: shown(obs, features) }
    const [after, recalled] = core.step(params.core!, memory!, features)
    return { obs: shown(obs, features, recalled), memory: after }
  }

  const unroll: Torso['unroll'] = (params, steps) => {
    const obs = flattenTime(steps.obs)
    if (!core) return step(params, { obs })
    const features = encode(params, obs)
    const inputs = { x: reshape(features, steps.reward.shape, 1), over: ended(steps) }
    const advance = (
      before: TensorTree,
      { x, over }: typeof inputs,
    ): [TensorTree, { after: TensorTree; y: Tensor }] => {
      const [after, y] = core.step(params.core!, before, x)
      return [where(over, core.initialState(over.shape), after as Tensor), { after, y }]
    }
    const { after, y } = flattenTime(scan(advance, gather(steps.memory!, 0), inputs)[1])
    return { obs: shown(obs, features, y), memory: after }
  }

  return {
    step,
    unroll,
    output: { features: box([encoder.outputs + (core ? options.coreSize : 0)]), ...(masks && { actionMask: masks }) },
    ...(core && { memory: { start: (n) => core.initialState([n]) } }),
    init: (key) => ({
      ...initAll(key, { encoder, ...(core && { core }) } as { encoder: typeof encoder }),
      ...(options.normalizeObservations && { moments: standard.init() }),
    }),
    observe: standard.observe,
  }
}
