import { upcastType } from '@tensorflow/tfjs'
import { cast } from '../graph/elementwise'
import type { Node } from '../graph/node'
import type { DType } from '../graph/scalar'

/** A kernel's inputs by TensorFlow.js's names. Kernels that take a list have the names '0', '1', ... */
export type Inputs = Readonly<Record<string, Node>>

/** Expresses one TensorFlow.js kernel in primitives. Each states the type of its own attributes. */
export type Lowering = (inputs: Inputs, attrs: never) => Node | Node[]

export type Lowerings = Readonly<Record<string, Lowering>>

export const toFloat = (x: Node): Node => cast(x, 'float32')

/** Primitives do no arithmetic on bool. */
export const toNumeric = (x: Node): Node => (x.dtype === 'bool' ? cast(x, 'int32') : x)

export const commonDType = (nodes: readonly Node[]): DType =>
  nodes.map(({ dtype }) => dtype).reduce((a, b) => upcastType(a, b) as DType)
