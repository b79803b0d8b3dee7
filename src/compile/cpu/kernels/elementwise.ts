import { layoutOf, sourceOf, type Node, type Reducer } from '../../graph/node'
import type { Dim } from '../../graph/layout'
import { transcendentals, type DType } from '../../graph/scalar'
import { uniformValue } from '../../graph/views'
import type { FusedStep, Store } from '../../passes/schedule'
import type { FunctionWriter } from '../function'
import { bits, ints, type Address, type Variable } from '../ir'
import { combine } from './accumulators'
import { loadLanes, splat, storeLanes } from './lanes'
import { operation } from './operations'

/** The loads that a fused step takes pointers to. */
export const pointerLoads = ({ loads }: FusedStep): Node[] => loads.filter((load) => uniformValue(load) === undefined)

/** What each pointer of a fused step walks: those of the loads, then those of the stores. */
export const operandsOf = (step: FusedStep): { readonly dims: readonly Dim[]; readonly dtype: DType }[] => [
  ...pointerLoads(step).map((load) => ({ dims: layoutOf(load).dims, dtype: load.dtype })),
  ...step.stores.map(({ layout, target }) => ({ dims: layout.dims, dtype: target.dtype })),
]

export const reduces = ({ combine }: Store): boolean => combine !== 'set' && combine !== 'add'

export const instructionCount = ({ members }: FusedStep): number =>
  members.reduce((count, { op }) => count + (op.fn === 'threefry' ? 110 : op.fn in transcendentals ? 25 : 1), 0)

/** The vector of a step's elements that is at hand: how many they are, and where they lie for each operand. */
export interface Position {
  readonly count: number
  readonly placeOf: (operand: number) => readonly [address: Address, stride: number]
}

/** Sets the store's elements to `value`, or combines them with it. */
export const write = (
  f: FunctionWriter,
  step: FusedStep,
  { count, placeOf }: Position,
  store: Store,
  value: Variable,
  how: 'set' | Reducer,
): void => {
  const [address, stride] = placeOf(pointerLoads(step).length + step.stores.indexOf(store))
  const { dtype } = store.target
  const stored = how === 'set' ? value : combine(how, dtype, loadLanes(dtype, address, stride, count), value)
  storeLanes(f, dtype, address, stride, count, dtype === 'bool' ? bits.and(stored, ints.const(1)) : stored)
}

/**
 * Computes and stores one vector of a step, and returns the value to reduce, if any. Every load precedes every store,
 * so a step may write over what it reads. `known` gives the buffers whose elements are in registers already.
 */
export const computeVector = (
  f: FunctionWriter,
  step: FusedStep,
  position: Position,
  known?: ReadonlyMap<Node, Variable>,
): Variable | undefined => {
  const loads = pointerLoads(step)
  const load = (node: Node): Variable => {
    if (!loads.includes(node)) return f.let(splat(uniformValue(node) as number, node.dtype))
    const lanes = loadLanes(node.dtype, ...position.placeOf(loads.indexOf(node)), position.count)
    return f.let(node.dtype === 'bool' ? ints.neg(lanes) : lanes)
  }
  const values = new Map<Node, Variable>()
  const valueOf = (node: Node): Variable => {
    if (!step.loads.includes(node)) return values.get(sourceOf(node)) as Variable
    if (!values.has(node)) values.set(node, known?.get(sourceOf(node)) ?? load(node))
    return values.get(node) as Variable
  }
  for (const member of step.members) {
    values.set(member, f.let(operation(f, member, member.inputs.map(valueOf), position.count)))
  }
  const results = step.stores.map(({ value }) => valueOf(value))
  for (const [i, store] of step.stores.entries()) {
    if (!reduces(store)) write(f, step, position, store, results[i], store.combine === 'add' ? 'sum' : 'set')
  }
  return results[step.stores.findIndex(reduces)]
}
