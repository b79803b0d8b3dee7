import * as tf from '@tensorflow/tfjs'
import { cartPole } from 'tensorgrove/envs'
import { muzero, ppo, type Algorithm } from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { offerSoftwareAdapter, trafficOf } from '../system-tests/support/gpu'
import { planOfIteration } from './gpu-plans'
import { cpuSeconds, eachRow, median, type Finding } from './harness'
import { prepare, workloads, type Outcome } from './workloads'

const openAdapter = (): Promise<{ description: string } | Error> => {
  offerSoftwareAdapter()
  return TT.useDevice('webgpu').catch((error: Error) => error)
}

const iteration = (algorithm: Algorithm, atMost: number) => async (): Promise<Finding[]> => {
  const { dispatches } = await planOfIteration(algorithm, cartPole)
  const name = `WebGPU dispatches in an iteration of ${algorithm.id}`
  return [{ name, value: dispatches, unit: '', atMost, detail: "CartPole's preset, planned for the default limits" }]
}

const SIZE = 512

/** Against the kernel of TensorFlow.js. Both give each workgroup a square tile, whose edges it loads once as vectors. */
const product = async (): Promise<Finding[]> => {
  const [loads, time] = ['loads', 'time'].map((what) => ({
    name: `A ${SIZE}x${SIZE}x${SIZE} product on WebGPU: ${what}, as a share of TensorFlow.js's`,
    unit: 'x',
    atMost: 1,
  }))
  const device = await openAdapter()
  if (device instanceof Error) return [loads, time].map((finding) => ({ ...finding, detail: device.message }))

  const [a, b] = TT.random.split(TT.random.key(0)).map((key) => TT.random.normal(key, [SIZE, SIZE]))
  // A software adapter's time is the processor's, which other work on the machine does not disturb.
  const clock = device.description.includes('software') ? cpuSeconds : () => performance.now() / 1000
  const measure = async (multiply: (a: tf.Tensor, b: tf.Tensor) => tf.Tensor) => {
    const { workgroups } = await trafficOf(() => multiply(a, b).data())
    const laps: number[] = []
    for (let lap = 0; lap < 3; lap++) {
      const start = clock()
      await multiply(a, b).data()
      laps.push(clock() - start)
    }
    return { loads: (2 * Math.sqrt(workgroups)) / SIZE, seconds: median(laps) }
  }
  const [ours, theirs] = [await measure(TT.jit((x, y) => tf.matMul(x, y))), await measure(tf.matMul)]
  const [times, counts] = [
    `${ours.seconds.toFixed(4)} s against ${theirs.seconds.toFixed(4)} s`,
    `1/${1 / ours.loads} against 1/${1 / theirs.loads}`,
  ]
  return [
    {
      ...loads,
      value: ours.loads / theirs.loads,
      detail: `${counts} numbers for each multiplication, by the size of a tile`,
    },
    { ...time, value: ours.seconds / theirs.seconds, detail: `${times}; ${device.description}` },
  ]
}

/** A count, not a time, so a software adapter serves. */
const update = async (): Promise<Finding[]> => {
  const finding = { name: 'WebGPU dispatches per PPO update, as a share of eager', unit: 'x', atMost: 1 / 4 }
  const device = await openAdapter()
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

export const webgpu = eachRow(
  { ppo: iteration(ppo as Algorithm, 600), muzero: iteration(muzero as Algorithm, 3000), update, product },
  (measure) => measure(),
)
