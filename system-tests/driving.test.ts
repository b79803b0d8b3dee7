import * as tf from '@tensorflow/tfjs'
import { driving, evaluateSuite, ppoBev, ppoVae, withDriving } from 'tensorgrove/driving'
import { bc, ppo, train, type Algorithm } from 'tensorgrove/rl'
import { expect, it } from 'vitest'

it.each<Algorithm>([bc, ppo, ppoBev, ppoVae])(
  '$id learns to complete the suite from the view',

  async (algorithm) => {
    const { policy, state } = await train(withDriving(algorithm), driving, { seed: 101 })
    const { success } = await evaluateSuite(policy)
    tf.dispose(state as tf.TensorContainer)
    expect(success).toBeGreaterThanOrEqual(withDriving(algorithm).presets[driving.spec.id].goal.atLeast)
  },
)
