import type { Tensor } from '@tensorflow/tfjs'
import * as rl from 'tensorgrove/rl'

type Needs = { prediction: { logProb: Tensor }; logProb: Tensor; advantage: Tensor }

/** PPO with a KL penalty in place of the clip (Schulman et al., 2017, section 4). */
export default rl.variant(rl.ppo, {
  id: 'ppo-kl',
  settings: { klWeight: rl.setting.positive(1, 'KL penalty coefficient (beta).') },
  learn: (pipeline, { config }) =>
    pipeline.replace(
      'clippedSurrogateLoss',
      rl.step('klPenaltyLoss', ({ prediction, logProb, advantage }: Needs) => {
        const logRatio = prediction.logProb.sub(logProb)
        const kl = logRatio.exp().sub(1).sub(logRatio)
        return { loss: kl.mul(config.klWeight).sub(logRatio.exp().mul(advantage)), metrics: { kl } }
      }),
    ),
})
