import type { Layout, Shape } from './layout'
import type { DType, ScalarFunction, Values } from './scalar'

export interface TensorType {
  readonly shape: Shape
  readonly dtype: DType
}

export type Reducer = 'sum' | 'prod' | 'max' | 'min' | 'argMax' | 'argMin'

/** The primitives. Every node but a view owns a row-major buffer. "Dense" operands are contiguous. */
export type Op =
  | { readonly kind: 'parameter' }
  | { readonly kind: 'constant'; readonly values: Values }
  /** Its input's buffer, seen through a layout. That input is never a view. */
  | { readonly kind: 'view'; readonly layout: Layout }
  /** Elementwise, over inputs of the node's shape. */
  | { readonly kind: 'map'; readonly fn: ScalarFunction }
  | { readonly kind: 'reduce'; readonly reducer: Reducer; readonly axes: readonly number[] }
  /** The adjoint of a view: each input element is added to zeros, at the place that the layout gives it. */
  | { readonly kind: 'fold'; readonly layout: Layout }
  | { readonly kind: 'concat'; readonly axis: number }
  /** Its input amid `value`, starting at index `before`. */
  | { readonly kind: 'pad'; readonly before: readonly number[]; readonly value: number }
  /** `[B, M, K] x [B, K, N] -> [B, M, N]`. The SIMD back end may give it a third input, to add to the product. */
  | { readonly kind: 'matmul' }
  /** Dense `[B, O, N, I]` at dense indices `[B, K]` `-> [B, O, K, I]`. An index outside `[0, N)` is an error. */
  | { readonly kind: 'gather' }
  /** `[B, N, I]` with dense rows `[B, K, I]` (third input) applied in order at dense indices `[B, K]` (second). */
  | { readonly kind: 'scatter'; readonly combine: 'set' | 'add'; readonly outOfRange: 'error' | 'skip' }
  /** Along the middle axis of dense `[O, N, I]`. */
  | { readonly kind: 'cumulate'; readonly fn: 'add' | 'mul'; readonly exclusive: boolean; readonly reverse: boolean }
  /** Dense `[R, N] -> [R, K]`: the indices of each row's K largest, in descending order, ties by index. */
  | { readonly kind: 'topIndices' }
  | LoopOp
  /** One output of a loop: the final carries come first, then the stacked results. */
  | { readonly kind: 'output'; readonly index: number }
  /** A TensorFlow.js kernel that a device runs as it is, such as a convolution. `inputNames` parallels the inputs. */
  | { readonly kind: 'native'; readonly kernel: string; readonly inputNames: readonly string[]; readonly attrs: object }

/**
 * The body's parameters are `[...carries, ...rows]` and its results `[...carries, ...stacked]`, all dense.
 * The node's inputs are the initial carries, the dense `[length, ...]` sources of the rows, then the outer nodes that
 * the body reads.
 */
export interface LoopOp extends LoopOptions {
  readonly kind: 'loop'
  readonly body: Block
  readonly carries: number
}

export interface LoopOptions {
  readonly length: number
  readonly reverse?: boolean
  /** The first carry is a bool scalar, and the loop stops once it is false. A guarded loop has no rows. */
  readonly guarded?: boolean
  /** Work stays in the body even if it depends on outer values alone, because the body may not run. */
  readonly pinned?: boolean
  /** It has no carries, and its rounds are meant to run side by side. */
  readonly parallel?: boolean
}

export interface Node<O extends Op = Op> extends TensorType {
  /** Ascending ids are a topological order. */
  readonly id: number
  readonly op: O
  readonly inputs: readonly Node[]
  readonly size: number
  readonly scope: Scope
}

export type NodeOf<Kind extends Op['kind']> = Node<Extract<Op, { kind: Kind }>>

/** A program's top level, or a loop's body. */
export interface Scope {
  readonly depth: number
  readonly pinned: boolean
  /** Nodes by structure, so that common terms are built once. */
  readonly terms: Map<string, Node>
  open: boolean
}

export interface Block {
  readonly scope: Scope
  readonly parameters: readonly Node[]
  readonly results: readonly Node[]
}

export const is = <Kind extends Op['kind']>(node: Node, kind: Kind): node is NodeOf<Kind> => node.op.kind === kind

/** The node that owns the buffer which `node` reads. */
export const sourceOf = (node: Node): Node => (node.op.kind === 'view' ? node.inputs[0] : node)

export const layoutOf = ({ op, size }: Node): Layout =>
  op.kind === 'view' ? op.layout : { dims: size === 1 ? [] : [{ size, stride: 1 }], offset: 0 }

export const byId = (a: Node, b: Node): number => a.id - b.id

/** What `roots` need, in topological order: the nodes of `scope`, and the outer nodes that those read directly. */
export const reachable = (scope: Scope, roots: readonly Node[]): { inner: Node[]; outer: Node[] } => {
  const seen = new Set(roots)
  for (const node of seen) if (node.scope === scope) for (const input of node.inputs) seen.add(input)
  const nodes = [...seen].sort(byId)
  return { inner: nodes.filter((node) => node.scope === scope), outer: nodes.filter((node) => node.scope !== scope) }
}
