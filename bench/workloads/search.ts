import * as tf from '@tensorflow/tfjs'
import { search, type Model, type SearchStrategy } from 'tensorgrove/mcts'
import * as TT from 'tensorgrove/ttensor'

const [ACTIONS, LATENT, DISCOUNT] = [9, 64, 0.997]

/** A dense layer, initialised as PyTorch's are. */
const dense = (key: TT.Key, inputs: number, outputs: number) => {
  const [weightKey, biasKey] = TT.random.split(key)
  const bound = 1 / Math.sqrt(inputs)
  return {
    weight: TT.random.uniform(weightKey, [inputs, outputs], -bound, bound),
    bias: TT.random.uniform(biasKey, [outputs], -bound, bound),
  }
}
type Dense = ReturnType<typeof dense>
export type SearchParams = Record<'first' | 'second' | 'head', Dense>

const apply = ({ weight, bias }: Dense, x: tf.Tensor): tf.Tensor => x.matMul(weight).add(bias)

/** Two dense layers of dynamics, and one linear head for the policy, the value and the reward. */
const modelOf = ({ first, second, head }: SearchParams, latent: tf.Tensor): Model<tf.Tensor> => {
  const evaluate = (embedding: tf.Tensor) => {
    const [logits, value, reward] = tf.split(apply(head, embedding), [ACTIONS, 1, 1], 1)
    return { embedding, logits, value: value.squeeze([1]), reward: reward.squeeze([1]), discount: DISCOUNT }
  }
  return {
    root: evaluate(latent),
    step: (_, embedding, action) => {
      const input = tf.concat([embedding, tf.oneHot(action, ACTIONS).toFloat()], 1)
      return evaluate(apply(second, apply(first, input).relu()).relu())
    },
  }
}

/** The mean depth of the nodes in trees whose `children` these are. A node's slot is after its parent's. */
const meanDepth = (trees: number[][][]): number => {
  const depths = trees.flatMap((children) => {
    const depth = [0]
    children.forEach((slots, parent) => slots.forEach((slot) => slot > 0 && (depth[slot] = depth[parent] + 1)))
    return depth.filter((level) => level > 0)
  })
  return depths.reduce((sum, level) => sum + level) / depths.length
}

/** The key, the weights and the roots: the same at every call. */
export const searchInputs = (batch: number, sign = 1): readonly [TT.Key, SearchParams, tf.Tensor] => {
  const keys = TT.random.split(TT.random.key(0), 5)
  const params: SearchParams = {
    first: dense(keys[0], LATENT + ACTIONS, LATENT),
    second: dense(keys[1], LATENT, LATENT),
    head: TT.mul(dense(keys[2], LATENT, ACTIONS + 2), sign),
  }
  return [keys[3], params, TT.random.normal(keys[4], [batch, LATENT])]
}

export const compiledSearch = (simulations: number, strategy: SearchStrategy) =>
  TT.jit((key: TT.Key, params: SearchParams, latent: tf.Tensor) => {
    const { action, weights, value } = search(key, modelOf(params, latent), { simulations, strategy })
    return { action, weights, value }
  })

/**
 * A whole search, and its network calls alone in one compiled loop. Both take `args`. The cost of a search grows with
 * its depth, which the random rewards decide: as drawn they favour long lines, and with a `sign` of -1 short ones.
 */
export const searchWorkload = (batch: number, simulations: number, strategy: SearchStrategy, sign = 1) => {
  const whole = compiledSearch(simulations, strategy)
  const network = TT.jit((key: TT.Key, params: SearchParams, latent: tf.Tensor) => {
    const { root, step } = modelOf(params, latent)
    // Each call feeds the next, and its outputs are added up, so that none of its work can be left out.
    const call = ({ embedding, logits, value }: typeof root): [typeof root, null] => {
      const next = step(key, embedding, logits.argMax(1))
      return [{ embedding: next.embedding, logits: next.logits, value: value.add(next.value).add(next.reward) }, null]
    }
    return TT.scan(call, { embedding: root.embedding, logits: root.logits, value: root.value }, simulations)[0].value
  })
  const args = searchInputs(batch, sign)
  const children = TT.jit(() => search(args[0], modelOf(args[1], args[2]), { simulations, strategy }).tree.children)
  return { whole, network, args, depth: () => meanDepth(children().arraySync() as number[][][]) }
}
