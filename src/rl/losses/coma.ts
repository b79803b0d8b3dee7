import type { Tensor } from '@tensorflow/tfjs'
import { categorical } from '../../nn'
import { batchShape, requireShape } from '../../nn/checks'
import { recordOf } from '../../tree/arguments'
import { assertSameShape } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { a2cLoss, type ActorCriticMetrics, type ActorCriticTargets, type LossWeights } from './policy-gradient'
import { atAction } from './td'

/** Every field is `[..., agents, A]`. */
export type ComaPrediction = {
  readonly logits: Tensor
  /** The team's value for each action of an agent, while the others do as they did. */
  readonly q: Tensor
  /** True where an action is legal. */
  readonly mask?: Tensor
}

/** Every field is `[..., agents]`. `valueTarget` is for the actions taken: in the paper, their `lambdaReturns`. */
export type ComaTargets = Omit<ActorCriticTargets, 'advantage'> & { readonly action: Tensor }

/**
 * The loss of counterfactual multi-agent policy gradients (Foerster et al., 2018). It is `a2cLoss` with `q[action]` as
 * the value, and an advantage that credits each agent with what its own choice changed:
 *
 *     advantage = q[action] - sum(softmax(logits) * q)
 */
export const comaLoss = (
  now: ComaPrediction,
  targets: ComaTargets,
  weights: LossWeights,
): [Tensor, ActorCriticMetrics] => {
  const { logits, q, mask } = recordOf('comaLoss', { now }, 'logits', 'q')
  const { action, valueTarget, weight } = recordOf('comaLoss', { targets }, 'action', 'valueTarget')
  assertSameShape('comaLoss', { logits, q, mask })
  assertSameShape('comaLoss', { action, valueTarget, weight })
  requireShape('comaLoss', action, batchShape('comaLoss', q, ['A'], ['q']), ['action'])
  return tidy(() => {
    const [policy, value] = [categorical(logits, mask), atAction(q, action)]
    const advantage = value.sub(policy.probs().mul(q).sum(-1))
    const now = { logProb: policy.logProb(action), entropy: policy.entropy(), value }
    return a2cLoss(now, { advantage, valueTarget, weight }, weights)
  })
}
