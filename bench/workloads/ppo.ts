import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import { random, type Key } from 'tensorgrove/ttensor'
import type { Workload } from './workload'

type Params = { readonly actor: nn.MlpParams; readonly critic: nn.MlpParams }
export type PpoBatch = Readonly<Record<'obs' | 'action' | 'logProb' | 'advantage' | 'valueTarget', tf.Tensor>>

/** As if from a policy that is within 30% of uniform. */
export const ppoBatch = (key: Key, actions: number, observations: (key: Key) => tf.Tensor): PpoBatch => {
  const keys = random.split(key, 5)
  const obs = observations(keys[0])
  const shape = [obs.shape[0]]
  return {
    obs,
    action: random.integer(keys[1], shape, 0, actions),
    logProb: random.uniform(keys[2], shape, 0.7 / actions, 1.3 / actions).log(),
    advantage: random.normal(keys[3], shape),
    valueTarget: random.normal(keys[4], shape),
  }
}

/** PPO's loss, from logits `[B, A]` and values `[B, 1]`. */
export const clippedLoss = (logits: tf.Tensor, values: tf.Tensor, batch: PpoBatch): tf.Tensor => {
  const { action, logProb, advantage, valueTarget } = batch
  const policy = nn.categorical(logits)
  const ratio = policy.logProb(action).sub(logProb).exp()
  const gain = tf.minimum(ratio.mul(advantage), ratio.clipByValue(0.8, 1.2).mul(advantage)).mean()
  const valueError = values.flatten().sub(valueTarget).square().mean()
  return valueError.mul(0.25).sub(gain).sub(policy.entropy().mean().mul(0.01))
}

/** At CartPole's sizes, for a separate actor and critic of two tanh layers each. */
export const ppoUpdate = (width = 64, size = 128): Workload<Params, PpoBatch> => {
  const network = (outputs: number) => nn.mlp({ inputs: 4, hidden: [width, width], outputs, activation: 'tanh' })
  const [actor, critic] = [network(2), network(1)]
  return {
    kind: 'ppo',
    title: `PPO update, ${width}x${width}, batch ${size}`,
    learningRate: 3e-4,
    init: (key) => nn.initAll(key, { actor, critic }),
    batch: (key) => ppoBatch(key, 2, (obsKey) => random.normal(obsKey, [size, 4])),
    loss: (params, batch) =>
      clippedLoss(actor.apply(params.actor, batch.obs), critic.apply(params.critic, batch.obs), batch),
  }
}
