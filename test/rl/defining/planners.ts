// What the tests of AlphaZero and of the MuZeros share.
import { crossEntropy, dense, dot, h, hInverse, layerNorm, mlp, projected, softmax, sum } from './plain'
import { expectDescent } from './support'

export const SMALL = { width: 4, blocks: 0, hidden: [], atoms: 3 }

/** A number as a distribution over three atoms, on the scale of `h`. */
export const categorical = (largest) => {
  const atoms = [-h(largest), 0, h(largest)]
  return {
    read: (logits) => hInverse(dot(softmax(logits), atoms)),
    loss: (logits, target) => crossEntropy(projected(atoms, [h(target)]), logits),
  }
}

export const represent = ({ part0, part1 }, x) => layerNorm(dense(part0.part1, x), part1)
export const head = ({ part1 }, latent) => mlp(part1, latent)

/** One update on the segment from the first step. `lossesOf(model, old)` gives the terms that are summed. */
export const expectUpdate = ({ state, learn }, steps, lossesOf) => {
  const old = state.params.model
  const loss = (model) => sum(Object.values(lossesOf(model, old)))
  const { after } = learn({ steps, drawing: { ...lossesOf(old, old), loss: loss(old) } })
  expectDescent(loss, old, after.params.model, after.optimizer.mean)
}
