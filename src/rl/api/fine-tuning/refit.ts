// One family clips its actor's output to the bounds, and another squashes it by tanh, so the same weights give other
// actions. The new actor's layers are therefore regressed on the saved policy's actions.
import type { Tensor } from '@tensorflow/tfjs'
import { leaves } from '../../../tree'
import { gather, random, scan, type Key, type TensorTree } from '../../../ttensor'
import { fromSeed } from '../../core/outline'
import { annealedAdam, gradientStep, learner } from '../../learning/learn'
import { actionVector } from '../../networks/action-vector'
import type { Policy } from '../../run/policy'

const [UPDATES, BATCH_SIZE, LEARNING_RATE] = [2000, 128, 1e-2]

type Layers = Record<string, Tensor>

/** The fitted `layers`, and the mean error that is left on `obs`, `[N, ...]`, as a share of the actions' range. */
export const refit = (
  from: Policy,
  layers: Layers,
  act: (key: Key, layers: Layers, obs: TensorTree) => TensorTree,
  obs: TensorTree,
): { layers: Layers; error: Tensor } => {
  const { vectorOf } = actionVector(from.spec)
  const adam = annealedAdam({ learningRate: LEARNING_RATE, anneal: true, maxGradNorm: null }, UPDATES)
  const errors = (own: Layers, seen: TensorTree, key: Key): Tensor =>
    vectorOf(act(key, own, seen)).sub(vectorOf(from.apply(key, from.params, seen)))
  const update = gradientStep(
    (own: Layers, seen: TensorTree, key) => [errors(own, seen, key).square().mean(), {}],
    adam,
  )
  const fit = (key: Key, all: TensorTree): ReturnType<typeof refit> => {
    const drawn = (at: Key, size: number): TensorTree =>
      gather(all, random.integer(at, [size], 0, leaves(all)[0].shape[0]))
    const [{ params }] = scan(
      (before, at: Key) => update(at, before, drawn(at, BATCH_SIZE)),
      learner(layers, adam),
      random.keys(key, UPDATES),
    )
    return {
      layers: params,
      error: errors(params, drawn(key, 8 * BATCH_SIZE), key)
        .abs()
        .mean()
        .div(2),
    }
  }
  return fromSeed(0, fit, obs)
}
