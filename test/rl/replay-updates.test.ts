import * as tf from '@tensorflow/tfjs'
import { sgd } from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { key } from '../nn/support'
import { expectClose } from '../support/tensors'

const example = { x: tf.scalar(0) }
const steps = { x: tf.tensor([[0], [0], [0], [8]]) }

it('writes priorities back, and its weights undo their bias', () => {
  const buffer = rl.replayBuffer(example, { capacity: 4, alpha: 1 })
  const optimizer = sgd({ learningRate: 0.05 })
  const loss = (mean: tf.Tensor, { items, weight }: rl.SampledItems<typeof example>) => {
    const error = items.x.sub(mean)
    return [rl.weightedMean(error.square(), weight), { priority: error }] as const
  }
  const update = (k: TT.Key, state, batch) => {
    const [learned, metrics] = rl.gradientStep(loss, optimizer)(k, state, batch)
    return [{ ...state, ...learned }, metrics] as const
  }
  const learn = TT.jit(rl.replayUpdates(buffer, update, { updates: 200, batchSize: 512 }))
  const [{ params, replay }] = learn(key(), {
    ...rl.learner<tf.Tensor>(tf.scalar(1), optimizer),
    replay: buffer.add(buffer.init(), steps),
  })
  // The errors are then 2, 2, 2 and 6.
  expectClose(params, 2, 0.03)
  expectClose(buffer.sample(key(), replay, 4000).items.x.mean(), 4, 0.05)
})

it('marks each batch as used', () => {
  const buffer = rl.replayBuffer(example, { capacity: 4, middleware: { uses: rl.useLimit(1) } })
  const sum = (_key, state, { items }) => [{ ...state, total: state.total.add(items.x.sum()) }, {}] as const
  const learn = rl.replayUpdates(buffer, sum, { updates: 3, batchSize: 2, distinct: true })
  const [{ total, replay }] = learn(key(), { total: tf.scalar(0), replay: buffer.add(buffer.init(), steps) })
  expectClose(tf.stack([total, buffer.count(replay).toFloat()]), [8, 0])
})

it('adds, samples and updates in place: no memory that a call needs grows with the buffer', () => {
  const buffer = rl.replayBuffer(example, { capacity: 100_000, alpha: 1 })
  const rank = (_key, state, { items }) => [state, { priority: items.x }] as const
  const learn = rl.replayUpdates(buffer, rank, { updates: 4, batchSize: 8 })
  const iterate = TT.jit(
    (replay: rl.ReplayState<typeof example>, k: TT.Key) => learn(k, { replay: buffer.add(replay, steps) }),
    { donate: [0] },
  )
  const { arenaBytes, kernels } = iterate.inspect(TT.jit(buffer.init)(), key())
  expect(arenaBytes).toBeLessThan(20_000)
  expect(
    kernels.map(({ name }) => name).filter((name) => /\[1000\d\d\]/.test(name) && !name.includes('scatter')),
  ).toEqual([])
})
