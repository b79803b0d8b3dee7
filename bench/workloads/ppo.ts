import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import { random } from 'tensorgrove/ttensor'
import type { Workload } from './workload'

type Params = { readonly actor: nn.MlpParams; readonly critic: nn.MlpParams }
type Batch = Readonly<Record<'obs' | 'action' | 'logProb' | 'advantage' | 'valueTarget', tf.Tensor>>

/** PPO's clipped loss at CartPole's sizes, for a separate actor and critic of two tanh layers each. */
export const ppoUpdate = (width = 64, size = 128): Workload<Params, Batch> => {
  const network = (outputs: number) => nn.mlp({ inputs: 4, hidden: [width, width], outputs, activation: 'tanh' })
  const [actor, critic] = [network(2), network(1)]
  return {
    kind: 'ppo',
    title: `PPO update, ${width}x${width}, batch ${size}`,
    learningRate: 3e-4,
    init: (key) => nn.initAll(key, { actor, critic }),
    batch: (key) => {
      const keys = random.split(key, 5)
      return {
        obs: random.normal(keys[0], [size, 4]),
        action: random.integer(keys[1], [size], 0, 2),
        logProb: random.uniform(keys[2], [size], 0.35, 0.65).log(),
        advantage: random.normal(keys[3], [size]),
        valueTarget: random.normal(keys[4], [size]),
      }
    },
    loss: (params, { obs, action, logProb, advantage, valueTarget }) => {
      const policy = nn.categorical(actor.apply(params.actor, obs))
      const ratio = policy.logProb(action).sub(logProb).exp()
      const gain = tf.minimum(ratio.mul(advantage), ratio.clipByValue(0.8, 1.2).mul(advantage)).mean()
      const valueError = critic.apply(params.critic, obs).reshape([size]).sub(valueTarget).square().mean()
      return valueError.mul(0.25).sub(gain).sub(policy.entropy().mean().mul(0.01))
    },
  }
}
