import { CompileError } from '../errors'
import { singleton } from '../singleton'
import { sizeOf } from './layout'
import type { Block, Node, Op, Scope, TensorType } from './node'
import { arrayTypes } from './scalar'

const builder = singleton('builder', () => ({ scopes: [] as Scope[], nextId: 0 }))

const create = (op: Op, inputs: readonly Node[], { shape, dtype }: TensorType, scope: Scope): Node => ({
  id: builder.nextId++,
  op,
  inputs,
  shape,
  dtype,
  size: sizeOf(shape),
  scope,
})

export const assertInScope = (node: Node): Node => {
  if (node.scope.open) return node
  throw new CompileError('A traced tensor was used outside the function or loop body that made it. Return it instead.')
}

/** The outermost scope in which all inputs exist. Building there hoists invariant work out of loops. */
const homeOf = (op: Op, inputs: readonly Node[]): Scope => {
  const { scopes } = builder
  const costsNothing = op.kind === 'constant' || op.kind === 'view' || op.kind === 'output'
  let home = (costsNothing ? undefined : scopes.findLast((scope) => scope.pinned)) ?? scopes[0]
  for (const input of inputs) if (assertInScope(input).scope.depth > home.depth) home = input.scope
  return home
}

/** Equal for nodes that compute the same from the same inputs; undefined where comparing is not worth it. */
export const termKey = (op: Op, inputs: readonly Node[], { shape, dtype }: TensorType): string | undefined => {
  if (op.kind === 'loop' || op.kind === 'parameter') return undefined
  if (op.kind === 'constant') {
    if (op.values.length > 256) return undefined
    return `${dtype}${shape}=${Array.from(op.values, (value) => (Object.is(value, -0) ? '-0' : value))}`
  }
  // JSON would print every non-finite padding as null.
  const attributes = op.kind === 'map' ? op.fn : JSON.stringify(op) + (op.kind === 'pad' ? op.value : '')
  return `${attributes}(${inputs.map(({ id }) => id)})${shape}`
}

/** Adds a node to the graph under construction, or finds its twin. Empty tensors are all constants. */
export const emit = (op: Op, inputs: readonly Node[], type: TensorType): Node => {
  if (op.kind !== 'constant' && type.shape.includes(0)) {
    return emit({ kind: 'constant', values: new arrayTypes[type.dtype](0) }, [], type)
  }
  const scope = homeOf(op, inputs)
  const key = termKey(op, inputs, type)
  if (key === undefined) return create(op, inputs, type, scope)
  let node = scope.terms.get(key)
  if (node === undefined) scope.terms.set(key, (node = create(op, inputs, type, scope)))
  return node
}

/** A new input of the outermost scope, found while tracing. */
export const programParameter = (type: TensorType): Node => create({ kind: 'parameter' }, [], type, builder.scopes[0])

/** Builds a block inside the current one, if any. */
export const buildBlock = (
  types: readonly TensorType[],
  build: (parameters: readonly Node[]) => readonly Node[],
  pinned = false,
): Block => {
  const scope: Scope = { depth: builder.scopes.length, pinned, terms: new Map(), open: true }
  const parameters = types.map((type) => create({ kind: 'parameter' }, [], type, scope))
  builder.scopes.push(scope)
  try {
    return { scope, parameters, results: build(parameters).map(assertInScope) }
  } finally {
    builder.scopes.pop()
    scope.open = false
    scope.terms.clear()
  }
}
