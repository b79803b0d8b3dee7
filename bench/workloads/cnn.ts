import * as nn from 'tensorgrove/nn'
import { random } from 'tensorgrove/ttensor'
import { clippedLoss, ppoBatch, type PpoBatch } from './ppo'
import type { Workload } from './workload'

const [SIZE, SHAPE, FEATURES, ACTIONS] = [256, [84, 84, 4], 512, 6]

const layers = {
  body: nn.convNet({
    shape: SHAPE,
    convolutions: [
      { outputs: 32, kernel: 8, stride: 4 },
      { outputs: 64, kernel: 4, stride: 2 },
      { outputs: 64, kernel: 3 },
    ],
    outputs: FEATURES,
    initializer: nn.fanInUniform(Math.sqrt(6)),
  }),
  actor: nn.dense({ inputs: FEATURES, outputs: ACTIONS }),
  critic: nn.dense({ inputs: FEATURES, outputs: 1 }),
}

type Params = { readonly body: nn.MlpParams; readonly actor: nn.DenseParams; readonly critic: nn.DenseParams }

/** PPO's loss at Pong's sizes, with the Nature CNN (Mnih et al., 2015) under both heads. */
export const cnnUpdate: Workload<Params, PpoBatch> = {
  kind: 'cnn',
  title: 'Nature CNN update, 84x84x4, batch 256',
  // Small, so that updates on one batch of noise leave about half of the ReLUs active, as they are at first.
  learningRate: 1e-5,
  init: (key) => nn.initAll(key, layers),
  batch: (key) => ppoBatch(key, ACTIONS, (obsKey) => random.uniform(obsKey, [SIZE, ...SHAPE])),
  loss: (params, batch) => {
    const features = layers.body.apply(params.body, batch.obs)
    return clippedLoss(layers.actor.apply(params.actor, features), layers.critic.apply(params.critic, features), batch)
  },
}
