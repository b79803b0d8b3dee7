import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'

/** SAC, each of whose critics is a residual network with layer norms. */
export default rl.variant(rl.sac, {
  id: 'sac-residual',
  settings: { width: rl.setting.count(32, 'Width of the residual critics.') },
  networks: ({ width }) => ({
    critic: ({ inputs, outputs }) =>
      nn.sequential(
        nn.dense({ inputs, outputs: width }),
        nn.residualBlock({ features: width, normalize: true }),
        nn.dense({ inputs: width, outputs }),
      ),
  }),
})
