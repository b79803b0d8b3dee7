import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { isTapeOn, singleton, withoutTape, withOverrides } from '../../compile'

/** A gradient for each tensor of a list; undefined where it is zero. */
export type Cotangents = readonly (Tensor | undefined)[]

export interface BackwardContext {
  readonly inputs: readonly Tensor[]
  readonly outputs: readonly Tensor[]
  /** The inputs whose gradients are wanted. */
  readonly needs: readonly boolean[]
}

/** An operation that the tape sees as one step. Without `backward`, it stops gradients. */
export interface Primitive {
  /** Returns fresh tensors. */
  readonly forward: (inputs: readonly Tensor[]) => Tensor[]
  readonly backward?: (cotangents: Cotangents, context: BackwardContext) => Cotangents
}

type EngineTapeNode = NonNullable<ReturnType<typeof tf.engine>['state']['activeTape']>[number]

export interface TapeNode extends EngineTapeNode {
  /** Set on a primitive's node. Unlike TensorFlow.js's `gradient`, it need not invent zeros. */
  readonly primitive?: { readonly backward?: (cotangents: Cotangents, needs: readonly boolean[]) => Cotangents }
}

/** One operation of a recorded function. */
export interface Step {
  readonly inputs: readonly Tensor[]
  outputs: readonly Tensor[]
  readonly run: (inputs: readonly Tensor[]) => readonly Tensor[]
}

/** `steps` is set while a function is being recorded. */
export const recorder = singleton('recorder', (): { steps?: Step[] } => ({}))

/** Whether a gradient may yet be taken of what is computed now. */
export const mayBeDifferentiated = (): boolean => isTapeOn() || recorder.steps !== undefined

const pushToTape = ({ backward }: Primitive, inputs: readonly Tensor[], outputs: Tensor[]): void => {
  const saved = backward ? [...inputs, ...outputs].map((tensor) => tf.keep(tensor.clone())) : []
  const context = { inputs: saved.slice(0, inputs.length), outputs: saved.slice(inputs.length) }
  const sparse =
    backward && ((dys: Cotangents, needs: readonly boolean[]): Cotangents => backward(dys, { ...context, needs }))
  const byIndex = <Value>(values: readonly Value[]): Record<string, Value> => Object.fromEntries(values.entries())
  const { state } = tf.engine()
  const node: TapeNode = {
    id: state.nextTapeNodeId++,
    kernelName: 'tensorgrove',
    inputs: byIndex(inputs),
    outputs,
    saved,
    primitive: { backward: sparse },
    // For TensorFlow.js's own `tf.grad`.
    gradient: (dys) => {
      const needs = inputs.map(({ dtype }) => dtype === 'float32')
      const given = dys.map((dy, i) => (dy && outputs[i].dtype === 'float32' ? dy : undefined))
      const grads = sparse?.(given, needs) ?? []
      return byIndex(
        inputs.map(
          ({ shape }, i) =>
            () =>
              grads[i] ?? tf.zeros(shape),
        ),
      )
    },
  }
  state.activeTape?.push(node)
}

export const apply = (primitive: Primitive, inputs: readonly Tensor[]): Tensor[] => {
  const outputs = withOverrides(recorder, { steps: undefined }, () => withoutTape(() => primitive.forward(inputs)))
  recorder.steps?.push({ inputs, outputs, run: (others) => apply(primitive, others) })
  if (isTapeOn()) pushToTape(primitive, inputs, outputs)
  return outputs
}
