import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { leaves, map } from '../../tree'
import { hasMembers, requireRecords, requirement } from '../../tree/arguments'
import { type Key, random, scan, type TensorTree } from '../../ttensor'
import { requireTensors, requireTrees } from '../../ttensor/arguments'
import { batchShape, madeBy, requireShape, requireSizes, wrongShape } from '../checks'
import { fanInUniform, type Initializer } from '../initializers'
import { applying, guarded, initAll, type Layer, tidied } from '../layer'
import { affine, type DenseParams } from './dense'

export interface RecurrentOptions {
  readonly inputs: number
  /** The size of the state, and of each step's output. */
  readonly outputs: number
  /** For both weights; `fanInUniform()` by default. */
  readonly initializer?: Initializer
}

export interface UnrollOptions {
  /** `[T, ...]`: true or 1 where the state is zeroed before that step, as at the start of an episode. */
  readonly resets?: Tensor
  /** Runs from the last step to the first. The outputs keep the order of the inputs. */
  readonly reverse?: boolean
}

/** Sequences are time-major. `apply` maps `[T, ..., inputs]` to `[T, ..., outputs]`, from a state of zeros. */
export interface Recurrent<Params, State> extends Layer<Params> {
  /** Zeros, for inputs with these leading axes. */
  readonly initialState: (batch: readonly number[]) => State
  /** One step on `[..., inputs]`. */
  readonly step: (params: Params, state: State, x: Tensor) => readonly [State, Tensor]
  /** All the steps of `[T, ..., inputs]` as one `scan`: the last state, and every output. */
  readonly unroll: (params: Params, state: State, xs: Tensor, options?: UnrollOptions) => readonly [State, Tensor]
}

/** What tells one recurrent layer from another. */
interface Cell<Params, State> {
  readonly init: (key: Key) => Params
  readonly zeros: (shape: number[]) => State
  /** Takes the input already projected, `[B, gates * outputs]`; the state is `[B, outputs]`. */
  readonly advance: (params: Params, state: State, projected: Tensor) => readonly [State, Tensor]
}

const requireWeights = madeBy('init', 'hidden', 'input')

const mapState = <State>(state: State, fn: (leaf: Tensor) => Tensor): State =>
  map(state as TensorTree, (leaf) => fn(leaf as Tensor)) as State

const recurrent = <Params extends { readonly input: DenseParams }, State>(
  name: string,
  options: RecurrentOptions,
  { init, zeros, advance }: Cell<Params, State>,
): Recurrent<Params, State> => {
  requireRecords(name, { options })
  const { inputs, outputs } = options
  requireSizes(name, { inputs, outputs })
  const initialState = (batch: readonly number[]): State => zeros([...batch, outputs])
  const asRows = (state: State, batch: readonly number[]): State => {
    for (const leaf of leaves(state as TensorTree)) requireShape(`${name} state`, leaf as Tensor, [...batch, outputs])
    return mapState(state, (leaf) => leaf.reshape([-1, outputs]))
  }
  const sequenceAxes = (xs: Tensor): number[] => {
    if (xs.rank < 2) throw wrongShape(name, xs, ['T', '...', inputs])
    return batchShape(name, xs, [inputs])
  }

  const step = (params: Params, state: State, x: Tensor): [State, Tensor] => {
    const batch = batchShape(name, x, [inputs])
    const [next, y] = advance(params, asRows(state, batch), affine(name, params.input, x.reshape([-1, inputs])))
    return [mapState(next, (leaf) => leaf.reshape([...batch, outputs])), y.reshape([...batch, outputs])]
  }

  const unroll = (params: Params, state: State, xs: Tensor, options: UnrollOptions = {}): [State, Tensor] => {
    const { resets, reverse } = options
    const [length, ...batch] = sequenceAxes(xs)
    if (resets) requireShape(`${name} resets`, resets, [length, ...batch])
    // No input depends on the state, so one large product projects them all.
    const projected = affine(name, params.input, xs.reshape([length, -1, inputs]))
    const steps = { projected, ...(resets && { keep: tf.sub(1, resets.toFloat().reshape([length, -1, 1])) }) }
    const body = (carry: State, { projected, keep }: typeof steps): readonly [State, Tensor] =>
      advance(params, keep ? mapState(carry, (leaf) => leaf.mul(keep)) : carry, projected)
    const [last, ys] = scan(body, asRows(state, batch), steps, { reverse })
    return [mapState(last, (leaf) => leaf.reshape([...batch, outputs])), ys.reshape([length, ...batch, outputs])]
  }

  return {
    initialState,
    init: tidied(init),
    step: guarded(name, { params: requireWeights, state: requireTrees, x: requireTensors }, step),
    unroll: guarded(name, { params: requireWeights, state: requireTrees, xs: requireTensors }, unroll),
    apply: applying(
      name,
      ['hidden', 'input'],
      (params, xs) => unroll(params, initialState(sequenceAxes(xs).slice(1)), xs)[1],
    ),
  }
}

/** The weights from the input and from the state to `gates` blocks of columns. */
const gateWeights = (
  key: Key,
  gates: number,
  { inputs, outputs, initializer = fanInUniform() }: RecurrentOptions,
): { readonly input: DenseParams; readonly hidden: DenseParams } => {
  const [input, hidden] = [inputs, outputs].map((rows, i) =>
    Object.freeze({
      bias: tf.zeros([gates * outputs]),
      weight: initializer(random.fold(key, i), [rows, gates * outputs]),
    }),
  )
  return Object.freeze({ hidden, input })
}

/** The columns of both layers are the gates reset, update and candidate. */
export type GruParams = { readonly input: DenseParams; readonly hidden: DenseParams }

/** A gated recurrent unit (Cho et al., 2014), with the reset gate after the product, as in PyTorch. */
export const gru = (options: RecurrentOptions): Recurrent<GruParams, Tensor> =>
  recurrent<GruParams, Tensor>('gru', options, {
    init: (key) => gateWeights(key, 3, options),
    zeros: (shape) => tf.zeros(shape),
    advance: (params, hidden, projected) => {
      const [inReset, inUpdate, inCandidate] = tf.split(projected, 3, 1)
      const [reset, update, recalled] = tf.split(affine('gru', params.hidden, hidden), 3, 1)
      const candidate = inCandidate.add(inReset.add(reset).sigmoid().mul(recalled)).tanh()
      const next = candidate.add(inUpdate.add(update).sigmoid().mul(hidden.sub(candidate)))
      return [next, next]
    },
  })

/** The columns of both layers are the gates input, forget, candidate and output. One bias serves both. */
export type LstmParams = { readonly input: DenseParams; readonly hidden: { readonly weight: Tensor } }
export type LstmState = { readonly hidden: Tensor; readonly cell: Tensor }

/** Long short-term memory (Hochreiter and Schmidhuber, 1997), with a forget gate. Its output is `hidden`. */
export const lstm = (options: RecurrentOptions): Recurrent<LstmParams, LstmState> =>
  recurrent<LstmParams, LstmState>('lstm', options, {
    init: (key) => {
      const { input, hidden } = gateWeights(key, 4, options)
      return Object.freeze({ hidden: Object.freeze({ weight: hidden.weight }), input })
    },
    zeros: (shape) => Object.freeze({ cell: tf.zeros(shape), hidden: tf.zeros(shape) }),
    advance: (params, state, projected) => {
      const gates = projected.add(tf.matMul(state.hidden, params.hidden.weight))
      const [input, forget, candidate, output] = tf.split(gates, 4, 1)
      const cell = forget.sigmoid().mul(state.cell).add(input.sigmoid().mul(candidate.tanh()))
      const hidden = output.sigmoid().mul(cell.tanh())
      return [{ cell, hidden }, hidden]
    },
  })

/** Two copies of `layer`, one run backwards: `[T, ..., inputs]` to `[T, ..., 2 * outputs]`, the forward half first. */
export const bidirectional = <Params, State>(
  layer: Recurrent<Params, State>,
): Layer<{ readonly forward: Params; readonly backward: Params }> => {
  requirement('a recurrent layer', hasMembers('unroll'))('bidirectional', { layer })
  return {
    init: (key) => initAll(key, { forward: layer, backward: layer }),
    apply: applying('bidirectional', ['backward', 'forward'], (params, xs) => {
      const forward = layer.apply(params.forward, xs)
      const [, backward] = layer.unroll(params.backward, layer.initialState(xs.shape.slice(1, -1)), xs, {
        reverse: true,
      })
      return tf.concat([forward, backward], xs.rank - 1)
    }),
  }
}
