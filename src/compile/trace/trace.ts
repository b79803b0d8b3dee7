import * as tf from '@tensorflow/tfjs'
import { CompileError } from '../errors'
import type { Block, Node, TensorType } from '../graph/node'
import type { Values } from '../graph/scalar'
import { assertInScope, buildBlock, emit, programParameter } from '../graph/scope'
import { constant, dense } from '../graph/views'
import { lowerings } from '../lower'
import { singleton } from '../singleton'
import type { Target } from '../target'
import { TracingBackend, typeOf, type Traced } from './backend'
import { withoutTape, withOverrides } from './engine'

const BACKEND = 'tensorgrove-trace'

interface Trace {
  readonly target: Target
  /** Tensors from outside the function, by id, and the nodes that stand for them. */
  readonly captured: Map<number, Node>
  /** The captured tensors that are passed to the program at each call. */
  readonly implicit: Map<tf.Tensor, Node>
}

const state = singleton('trace', (): { current?: Trace; backend?: TracingBackend } => ({}))

export const isTracing = (): boolean => state.current !== undefined

/** What the function that is being traced will run on. */
export const tracedTarget = (): Target | undefined => state.current?.target

const capture = (tensor: tf.Tensor, { target, implicit }: Trace): Node => {
  tensor.throwIfDisposed()
  if (!(tensor instanceof tf.Variable) && target.readsSynchronously) {
    return constant(tf.engine().readSync(tensor.dataId) as Values, typeOf(tensor))
  }
  implicit.set(tensor, programParameter(typeOf(tensor)))
  return implicit.get(tensor) as Node
}

/** The node behind a tensor, during a trace. */
export const nodeOf = (tensor: tf.Tensor): Node => {
  const { traced } = tensor.dataId as Partial<Traced>
  if (traced) return assertInScope(traced)
  const trace = state.current as Trace
  if (!trace.captured.has(tensor.id)) trace.captured.set(tensor.id, capture(tensor, trace))
  return trace.captured.get(tensor.id) as Node
}

const infoOf = (node: Node): tf.TensorInfo => ({ dataId: { traced: node }, shape: [...node.shape], dtype: node.dtype })

export const tensorOf = (node: Node): tf.Tensor => tf.engine().makeTensorFromTensorInfo(infoOf(node))

const lower = (kernel: string, tensors: tf.NamedTensorInfoMap, attrs: object): Node | Node[] => {
  if (!Object.hasOwn(lowerings, kernel)) throw new CompileError(`jit cannot compile the kernel ${kernel}.`)
  const given = Object.entries(tensors).filter(([, tensor]) => tensor)
  const inputs = Object.fromEntries(given.map(([name, tensor]) => [name, nodeOf(tensor as tf.Tensor)]))
  const lowered = lowerings[kernel](inputs, attrs as never)
  if (Array.isArray(lowered) || !state.current?.target.keepsKernel(kernel)) return lowered
  // The lowering has served to check the operands and give the type.
  return emit(
    { kind: 'native', kernel, inputNames: Object.keys(inputs), attrs },
    Object.values(inputs).map(dense),
    lowered,
  )
}

const tracingBackend = (): TracingBackend => {
  if (state.backend) return state.backend
  const backend = (state.backend = new TracingBackend())
  tf.registerBackend(BACKEND, () => backend, -Infinity)
  const known = tf.getKernelsForBackend('cpu').map(({ kernelName }) => kernelName)
  for (const kernelName of new Set([...known, ...Object.keys(lowerings)])) {
    const kernelFunc: tf.KernelFunc = ({ inputs, attrs }) => {
      const result = lower(kernelName, inputs ?? {}, attrs ?? {})
      return Array.isArray(result) ? result.map(infoOf) : infoOf(result)
    }
    tf.registerKernel({ kernelName, backendName: BACKEND, kernelFunc })
  }
  return backend
}

const refuse = (action: string, remedy: string) => (): never => {
  throw new CompileError(
    `A tf.Variable was ${action} under jit, which would happen only once, while tracing. ${remedy}`,
  )
}

/** Runs `body` on the tracing backend. The engine is as it was afterwards, even if `body` throws. */
const onTracingBackend = <Result>(trace: Trace, body: () => Result): Result => {
  const engine = tf.engine()
  const read = refuse('read', 'Compute with it as a tensor.')
  const overrides: [object, Record<string, unknown>][] = [
    [state, { current: trace }],
    [engine, { backendName: BACKEND, backendInstance: tracingBackend() }],
    [engine, { makeVariable: refuse('created', 'Create it, or build the model, beforehand.') }],
    [engine.state, { profiling: false }],
    [tf.Variable.prototype, { assign: refuse('assigned', 'Return the new value.'), dataSync: read, data: read }],
  ]
  return overrides.reduceRight(
    (inner, [target, properties]) =>
      () =>
        withOverrides(target, properties, inner),
    () => withoutTape(body),
  )()
}

export interface TracedProgram {
  /** Its parameters are the arguments, then `implicit`. */
  readonly program: Block
  /** Variables, and on a device all captured tensors. */
  readonly implicit: readonly tf.Tensor[]
}

/** Records what `fn` does to tensors of the given types. */
export const trace = (
  fn: (inputs: tf.Tensor[]) => readonly tf.Tensor[],
  types: readonly TensorType[],
  target: Target,
): TracedProgram => {
  const current: Trace = { target, captured: new Map(), implicit: new Map() }
  const block = onTracingBackend(current, () =>
    buildBlock(types, (parameters) => tidyNodes(() => fn(parameters.map(tensorOf)))),
  )
  const program = { ...block, parameters: [...block.parameters, ...current.implicit.values()] }
  return { program, implicit: [...current.implicit.keys()] }
}

/** The nodes behind the tensors that `fn` returns. Every tensor that it made is disposed. */
export function tidyNodes(fn: () => readonly tf.Tensor[]): Node[] {
  let nodes: Node[] = []
  tf.tidy(() => void (nodes = fn().map(nodeOf)))
  return nodes
}
