import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import { random } from 'tensorgrove/ttensor'
import type { Workload } from './workload'

const [SIZE, SHAPE, ACTIONS] = [32, [32, 32, 5], 21]

const layers = {
  body: nn.convNet({
    shape: SHAPE,
    convolutions: [
      { outputs: 16, kernel: 3, stride: 2, padding: 1 },
      { outputs: 32, kernel: 3, stride: 2, padding: 1 },
      { outputs: 64, kernel: 3 },
    ],
    outputs: 128,
    initializer: nn.fanInUniform(Math.sqrt(6)),
  }),
  head: nn.dense({ inputs: 128, outputs: ACTIONS }),
}

type Params = { readonly body: nn.MlpParams; readonly head: nn.DenseParams }
type Batch = Readonly<Record<'obs' | 'action' | 'reward' | 'nextObs', tf.Tensor> & { target: Params }>

const qValues = (params: Params, obs: tf.Tensor) => layers.head.apply(params.head, layers.body.apply(params.body, obs))

/** The squared TD error of a convolutional Q network, with a forward pass of its target network. */
export const dqnUpdate: Workload<Params, Batch> = {
  kind: 'dqn',
  title: 'DQN update, 3 convolutions on 32x32x5, batch 32',
  learningRate: 1e-4,
  init: (key) => nn.initAll(key, layers),
  batch: (key) => {
    const keys = random.split(key, 5)
    return {
      obs: random.uniform(keys[0], [SIZE, ...SHAPE]),
      action: random.integer(keys[1], [SIZE], 0, ACTIONS),
      reward: random.normal(keys[2], [SIZE]),
      nextObs: random.uniform(keys[3], [SIZE, ...SHAPE]),
      target: nn.initAll(keys[4], layers),
    }
  },
  loss: (params, { obs, action, reward, nextObs, target }) => {
    const wanted = reward.add(qValues(target, nextObs).max(1).mul(0.99))
    const taken = qValues(params, obs).mul(tf.oneHot(action, ACTIONS).toFloat()).sum(1)
    return taken.sub(wanted).square().mean()
  },
}
