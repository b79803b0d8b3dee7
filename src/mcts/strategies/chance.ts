import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireFunctions, requireRecords } from '../../tree/arguments'
import { random, TensorError, where, type Key } from '../../ttensor'
import { assemble, mapTensors, takeApart, tensorsLike } from '../../ttensor/skeleton'
import { requireEstimates } from '../arguments'
import { assertEstimate, shapeOf, type Estimate, type Model, type Transition } from '../model'
import { masked, type NodeStatistics } from '../strategy'

/** A model in which chance answers every action. */
export interface ChanceModel<State, Afterstate> {
  readonly root: Estimate<State>
  /** The afterstate: the action is made, and chance is not. Its `logits` and `legal` are `[B, C]`, over outcomes. */
  readonly act: (key: Key, state: State, action: Tensor) => Estimate<Afterstate> & { readonly reward?: Tensor }
  /** The state after an outcome, int32 `[B]`. The step's discount belongs here. */
  readonly resolve: (key: Key, afterstate: Afterstate, outcome: Tensor) => Transition<State>
}

/** A node holds both kinds of embedding, of which `isAfterstate` `[B]` tells the one that counts. */
export interface ChanceEmbedding<State, Afterstate> {
  readonly state: State
  readonly afterstate: Afterstate
  readonly isAfterstate: Tensor
}

/** Chance keeps its visits in proportion to its probabilities, which has less variance than drawing from them. */
export const scoreChance = ({ priors, visits }: NodeStatistics): Tensor => priors.div(visits.add(1))

/** What an estimate says beside its embedding, with illegal actions added up to `width`. */
const widened = (
  state: Estimate<unknown>,
  width: number,
): Required<Pick<typeof state, 'logits' | 'legal' | 'value' | 'terminal'>> => {
  const { logits, value, legal = tf.ones(logits.shape, 'bool'), terminal = tf.zeros(value.shape, 'bool') } = state
  const pad = (x: Tensor): Tensor =>
    x.pad([
      [0, 0],
      [0, width - x.shape[1]!],
    ])
  return { logits: pad(logits), legal: pad(legal), value, terminal }
}

/**
 * Stochastic MuZero's tree (Antonoglou et al. 2022), in which decisions and chance take turns, for any strategy.
 * `act` is called once here, for its shapes. A simulation calls both `act` and `resolve`, and keeps one for each root.
 */
export const withChance = <State, Afterstate>(
  model: ChanceModel<State, Afterstate>,
): Model<ChanceEmbedding<State, Afterstate>> => {
  requireRecords('withChance', { model })
  requireEstimates('withChance', { root: model.root })
  requireFunctions('withChance', { act: model.act, resolve: model.resolve })
  const { root, act, resolve } = model
  const [batch, actions] = shapeOf('root', root)
  assertEstimate('root', root, [batch, actions])
  if (root.actions)
    throw new TensorError('withChance', ['root', 'actions'], 'sampled actions cannot be mixed with chance')
  let [outcomes, width] = [0, 0]
  const start = tf.tidy(() => {
    const example = act(random.key(0), root.embedding, tf.zeros([batch], 'int32'))
    outcomes = shapeOf('act', example)[1]
    width = Math.max(actions, outcomes)
    const chance = tf.zeros([batch], 'bool')
    const embedding = {
      state: root.embedding,
      afterstate: mapTensors(example.embedding, tf.zerosLike),
      isAfterstate: chance,
    }
    return mapTensors({ ...widened(root, width), embedding, chance }, tf.clone) as tf.TensorContainer
  }) as unknown as Estimate<ChanceEmbedding<State, Afterstate>>

  const step: Model<ChanceEmbedding<State, Afterstate>>['step'] = (key, { state, afterstate, isAfterstate }, index) => {
    const [actKey, resolveKey] = random.split(key)
    const chance = isAfterstate.logicalNot()
    const acted = act(actKey, state, masked(chance, index, 0))
    const resolved = resolve(resolveKey, afterstate, masked(isAfterstate, index, 0))
    assertEstimate('act', acted, [batch, outcomes])
    assertEstimate('resolve', resolved, [batch, actions])
    const ifActed = { ...widened(acted, width), reward: acted.reward ?? tf.zeros([batch]), discount: tf.ones([batch]) }
    const ifResolved = {
      ...widened(resolved, width),
      reward: resolved.reward,
      discount: tf.ones([batch]).mul(resolved.discount),
    }
    // A state is kept as it was until chance has answered, so `act` never sees one that cannot occur.
    const { skeleton, tensors } = takeApart(state)
    const after = tensorsLike(
      'withChance',
      skeleton,
      resolved.embedding,
      (old, given) => `the root's embedding has ${old}, but resolve gives ${given}`,
    )
    const next = assemble<State>(
      skeleton,
      tensors.map((kept, i) => where(chance, kept, after[i])),
    )
    const embedding = { state: next, afterstate: acted.embedding, isAfterstate: chance }
    return { ...where(chance, ifActed, ifResolved), embedding, chance }
  }
  return { root: start, step, rootActions: actions }
}
