import type { Tensor } from '@tensorflow/tfjs'
import type { Box } from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'

const features = 16
const feedForward = nn.mlp({ inputs: features, hidden: [32], outputs: features })

/** PPO for observations that are a set of entities: a box of shape `[entities, attributes]`. */
export default rl.variant(rl.ppo, {
  id: 'ppo-transformer',
  networks: {
    encoder: (observation) =>
      nn.sequential(
        nn.dense({ inputs: (observation as Box).shape[1], outputs: features }),
        nn.transformerBlock({ features, heads: 2, feedForward }),
        (tokens: Tensor) => tokens.mean(1),
      ),
  },
})
