// Fine-tuning with a frozen encoder. PPO learns to balance a pole, and DQN goes on from its features.
import * as tf from '@tensorflow/tfjs'
import { cartPole } from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'

const networks = { encoder: () => nn.sequential(nn.dense({ inputs: 4, outputs: 32 }), tf.tanh) }
const ppo = rl.variant(rl.ppo, { id: 'encoded-ppo', networks })
const dqn = rl.variant(rl.dqn, { id: 'encoded-dqn', networks })

export default async function fineTune(steps = 100_000): Promise<Record<'before' | 'after', rl.Policy>> {
  const { policy: before } = await rl.train(ppo, cartPole, { steps })
  const { policy: after } = await rl.train(
    dqn,
    cartPole,
    { steps, freeze: ['torso.encoder'] },
    { from: before, reinitialize: ['head'] },
  )
  return { before, after } as Record<'before' | 'after', rl.Policy>
}
