import * as tf from '@tensorflow/tfjs'
import { box, discrete } from 'tensorgrove/envs'
import { sgd } from 'tensorgrove/nn'
import { gradientStep, learner, minibatchEpochs, policyNetwork, standardize, withAdvantages } from 'tensorgrove/rl'
import { random } from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { collector } from '../../src/rl/learning/collect'
import { counter } from '../envs/counter'
import { expectClose, expectNoLeak } from '../support/tensors'

const key = random.key(0)
const { start, collect } = collector(counter([3]), (_key, action: tf.Tensor) => ({ action: action.clone() }))

it('collects across episodes and rollouts, recording actions before they are clipped', () => {
  const [world, first] = collect(key, tf.tensor([5]), start(key, 1), 4)
  const { obs, nextObs, action, reward } = first.transitions
  expectClose(obs['count'], [0, 1, 2, 0])
  expectClose(nextObs['count'], [1, 2, 3, 1])
  expectClose(action, [5, 5, 5, 5])
  expectClose(reward, [2, 2, 2, 2])
  expectClose(collect(key, tf.tensor([1]), world, 2)[1].episodes.return, [3, 4])
})

it('values each step by the observation that it led to', () => {
  const { transitions } = collect(key, tf.tensor([1]), start(key, 1), 4)[1]
  const stage = withAdvantages((obs) => obs['count'].squeeze([1]).mul(10), { gamma: 0.5, lambda: 0 })
  expectClose(stage(transitions).valueTarget, [6, 11, 1, 6])
  expectClose(stage(transitions).advantage, [6, 1, -19, 6])
})

it('shows every sample once an epoch, in a new order each time', () => {
  // The state is the list of samples seen, kept at a fixed length.
  const remember = (_key, seen: tf.Tensor, batch: tf.Tensor) =>
    [tf.concat([seen.slice(4), batch]), { mean: batch.mean() }] as const
  const [seen, metrics] = minibatchEpochs(key, tf.zeros([24]), remember, { epochs: 2, minibatches: 3 })(tf.range(0, 12))
  const [first, second] = seen.reshape([2, 12]).arraySync() as number[][]
  for (const epoch of [first, second]) expect(epoch.toSorted((a, b) => a - b)).toEqual([...Array(12).keys()])
  expect(first).not.toEqual(second)
  expectClose(metrics.mean, 5.5)
})

it('leaves out the remainder of uneven minibatches, and refuses empty ones', () => {
  const count = (_key, n: tf.Tensor, batch: tf.Tensor) => [n.add(batch.size), {}] as const
  const run = (minibatches) => minibatchEpochs(key, tf.scalar(0), count, { epochs: 1, minibatches })(tf.zeros([7]))[0]
  expectClose(run(3), 6)
  expect(() => run(8)).toThrow('minibatches is 8, but there are only 7 samples')
})

it('steps down the gradient', () => {
  const optimizer = sgd({ learningRate: 0.25 })
  const update = gradientStep((x: tf.Tensor, target: tf.Tensor) => [x.sub(target).square(), {}], optimizer)
  const [before, target] = [learner(tf.scalar(1), optimizer), tf.scalar(5)]
  const [after, { loss }] = update(key, before, target)
  expectClose(tf.stack([after.params, loss]), [3, 16])
  expectNoLeak(() => update(key, before, target))
})

it('standardizes, and survives one sample or equal ones', () => {
  expectClose(standardize(tf.tensor([1, 3, 5])), [-1, 0, 1])
  expectClose(standardize(tf.tensor([2, 2])), [0, 0])
  expectClose(standardize(tf.tensor([7])), [7])
})

it('starts a policy over a tree of actions uniform, and centred in its bounds', () => {
  const spec = {
    id: 'Hybrid',
    observation: box([1]),
    action: { gear: discrete(3), pedals: box([1, 2], [0, -Infinity], [10, Infinity]) },
  }
  const network = policyNetwork(spec, { hidden: [], activation: 'tanh' })
  const policy = network.apply(network.init(key), tf.zeros([1, 1]))
  const normalizer = Math.log(3) + Math.log(5) + Math.log(2 * Math.PI)
  expect(policy.mode()['pedals'].arraySync()).toEqual([[[5, 0]]])
  expectClose(policy.logProb({ gear: tf.tensor([2], [1], 'int32'), pedals: tf.tensor([[[10, 2]]]) }), [
    -normalizer - 0.5 - 2,
  ])
  expectClose(policy.entropy(), [normalizer + 1])
})
