import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'

/** MuZero whose dynamics are a gated update of the latent state. Their input is that state, and then the action. */
export default rl.variant(rl.muzero, {
  id: 'muzero-gated',
  networks: {
    dynamics: ({ inputs, outputs }) => {
      const body = nn.mlp({ inputs, hidden: [2 * outputs], outputs: 2 * outputs, activation: 'relu' })
      return {
        init: body.init,
        apply: (params: nn.MlpParams, x: tf.Tensor) => {
          const [gate, candidate] = tf.split(body.apply(params, x), 2, 1)
          const latent = x.slice([0, 0], [-1, outputs])
          return latent.add(gate.sigmoid().mul(candidate.tanh().sub(latent)))
        },
      }
    },
  },
})
