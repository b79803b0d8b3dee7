import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../../envs'
import type { Estimate } from '../../../../mcts'
import { oneHot } from '../../../../nn/columns'
import type { Key, TensorTree } from '../../../../ttensor'
import { crossEntropy } from '../../../losses/logits'
import { actionVector } from '../../../networks/action-vector'

/** What a search chooses among. Its actions are one tensor, where the environment's may be any tree. */
export interface Choices {
  /** The size of the policy head. */
  readonly outputs: number
  /** The size of an encoded action. */
  readonly codes: number
  /** Actions of the search to `[N, codes]`. */
  readonly encode: (action: Tensor) => Tensor
  readonly toAction: (action: Tensor) => TensorTree
  readonly fromAction: (action: TensorTree) => Tensor
  readonly legal?: (obs: TensorTree) => Tensor | undefined
  /** A node's prior and candidate actions, from the `[B, outputs]` of the policy head. */
  readonly prior: (key: Key, outputs: Tensor) => Pick<Estimate<Tensor>, 'logits' | 'actions'>
  /** What is stored of a search that gave these weights to the options of this root. */
  readonly policy: (weights: Tensor, root: Estimate<Tensor>) => TensorTree
  readonly blankPolicy: () => TensorTree
  /** `[N]`: how far the policy head is from that. */
  loss(this: void, outputs: Tensor, policy: TensorTree, key: Key): Tensor
}

/** Every value of one discrete action. */
export const everyAction = (spec: Spec): Choices => {
  const { choices: n, toAction, choiceOf, maskOf } = actionVector(spec)
  return {
    outputs: n,
    codes: n,
    encode: (action) => oneHot(action, n),
    toAction: (choice) => toAction({ choice }),
    fromAction: choiceOf,
    legal: maskOf,
    prior: (_key, logits) => ({ logits }),
    policy: (weights) => weights,
    blankPolicy: () => tf.zeros([n]),
    // Not masked, so that the policy learns which actions are illegal.
    loss: (logits, weights: Tensor) => crossEntropy(logits, weights),
  }
}
