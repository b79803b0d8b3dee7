import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import * as TT from 'tensorgrove/ttensor'

/** A loss to differentiate, on made-up data. */
export interface Workload<Params = unknown, Batch = unknown> {
  /** The name of its counterpart in each peer. */
  readonly kind: 'ppo' | 'cnn' | 'dqn' | 'lstm' | 'transformer'
  readonly title: string
  /** Adam's step size. Without one, an update is the forward and backward passes alone. */
  readonly learningRate?: number
  init(key: TT.Key): Params
  batch(key: TT.Key): Batch
  loss(params: Params, batch: Batch): tf.Tensor
}

export type State = { readonly params: unknown; readonly optimizer?: nn.OptimizerState }
export type Outcome = { readonly loss: tf.Tensor; readonly state?: State; readonly grads?: unknown }

/** The same weights and data at every call. */
export const inputsOf = (workload: Workload): { params: unknown; batch: unknown } =>
  TT.jit(() => {
    const [paramsKey, batchKey] = TT.random.split(TT.random.key(1))
    return { params: workload.init(paramsKey), batch: workload.batch(batchKey) }
  })()

/** The first state, and the pure update to put under `TT.jit`. */
export const prepare = (workload: Workload, { params, batch } = inputsOf(workload)) => {
  const { learningRate } = workload
  const adam = learningRate === undefined ? undefined : nn.adam({ learningRate })
  const update = (state: State, batch: unknown): Outcome => {
    const { value: loss, grads } = TT.valueAndGrad((varied: unknown) => workload.loss(varied, batch))(state.params)
    if (!adam) return { loss, grads }
    const next = adam.update(state.params, grads, state.optimizer!)
    tf.dispose(grads as tf.TensorContainer)
    return { loss, state: { params: next.params, optimizer: next.state } }
  }
  const state: State = { params, ...(adam && { optimizer: adam.init(params) }) }
  return { state, batch, update }
}
