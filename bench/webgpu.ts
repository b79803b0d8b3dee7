import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { offerSoftwareAdapter, trafficOf } from '../system-tests/support/gpu'
import type { Suite } from './harness'
import { prepare, workloads, type Outcome } from './workloads'

/** A count, not a time, so a software adapter serves. */
export const webgpu: Suite = async () => {
  const finding = { name: 'WebGPU dispatches per PPO update, as a share of eager', unit: 'x', atMost: 1 / 4 }
  offerSoftwareAdapter()
  const device = await TT.useDevice('webgpu').catch((error: Error) => error)
  if (device instanceof Error) return [{ ...finding, detail: device.message }]

  const { state, batch, update } = prepare(workloads.ppo())
  /** Of the second update, which starts from a state that is on the GPU. */
  const measure = async (step: typeof update) => {
    const first = step(state, batch)
    let second = first as Outcome
    const traffic = await trafficOf(() => (second = step(first.state!, batch)))
    return { ...traffic, loss: (await second.loss.data())[0] }
  }
  const compiled = await measure(TT.jit(update))
  const eager = await measure((...args) => tf.tidy(() => update(...args) as tf.TensorContainer) as Outcome)
  if (!(Math.abs(compiled.loss - eager.loss) < 1e-3))
    throw new Error(`The losses differ: ${compiled.loss} and ${eager.loss}.`)
  const detail = `${compiled.dispatches} against ${eager.dispatches}, with ${compiled.copies} buffer copies; ${device.description}`
  return [{ ...finding, value: compiled.dispatches / eager.dispatches, detail }]
}
