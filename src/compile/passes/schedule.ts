import { joinDims, type Dim, type Layout } from '../graph/layout'
import { is, layoutOf, sourceOf, type Block, type Node, type NodeOf, type Reducer } from '../graph/node'
import { boxLayout, reductionDims } from '../graph/primitives'
import { isWhole, replaceAt } from '../graph/views'
import { orderOf, overwrittenBy } from './order'

/** Element `i` of `value` goes to `target`'s buffer at `layout(i)`: it is set, added, or reduced with its like. */
export interface Store {
  readonly value: Node
  readonly target: Node
  readonly layout: Layout
  readonly combine: 'set' | 'add' | Reducer
}

/** One pass over `size` elements. All its layouts can be walked in step. At most one store reduces. */
export interface FusedStep {
  readonly kind: 'fused'
  readonly size: number
  /** Values that are read from memory, or are uniform constants. */
  readonly loads: readonly Node[]
  /** In topological order. An input is either a load, or a member seen through a reshape. */
  readonly members: readonly NodeOf<'map'>[]
  readonly stores: readonly Store[]
}

export type Step =
  | FusedStep
  /** Sets every element of `target`, ahead of the stores of a `pad` or a `fold`. */
  | { readonly kind: 'fill'; readonly target: Node; readonly value: number }
  /** A primitive with a kernel of its own, or a loop. */
  | { readonly kind: 'single'; readonly node: Node }

export interface FusionLimits {
  /** The most loads and stores in a fused step. */
  readonly operands: number
  readonly members: number
}

interface Group {
  readonly position: number
  readonly size: number
  readonly members: NodeOf<'map'>[]
  readonly stores: Store[]
  /** What is read so far; some of it may become a member later. */
  readonly operands: Set<Node>
  /** A walk that fits every layout so far. */
  walk: readonly Dim[]
}

interface Use {
  readonly position: number
  /** Set if the use reads each element once, in order, within a fused step. */
  readonly inOrderBy?: Group
}

/** The stores that make `node`'s buffer, for the primitives that end a fused step. */
const storesOf = (target: Node): Store[] | undefined => {
  const { op, inputs, shape } = target
  const [value] = inputs
  switch (op.kind) {
    case 'reduce':
      return [{ value, target, layout: { dims: reductionDims(value.shape, op.axes), offset: 0 }, combine: op.reducer }]
    case 'fold':
      return [{ value, target, layout: op.layout, combine: 'add' }]
    case 'pad':
      return [{ value, target, layout: boxLayout(shape, op.before, value.shape), combine: 'set' }]
    case 'concat': {
      const origin = shape.map(() => 0)
      let end = 0
      return inputs.map((part) => {
        const begin = replaceAt(origin, op.axis, end)
        end += part.shape[op.axis]
        return { value: part, target, layout: boxLayout(shape, begin, part.shape), combine: 'set' }
      })
    }
    default:
      return undefined
  }
}

/** A walk that is cut wherever `walk` or one of `layouts` is. Strides of 1 keep its dims from merging. */
const refine = (walk: readonly Dim[], layouts: readonly Layout[]): Dim[] | undefined =>
  joinDims([walk, ...layouts.map(({ dims }) => dims)])?.map(({ size }) => ({ size, stride: 1 }))

const finish = ({ size, members, stores, operands }: Group): FusedStep => {
  const computed = new Set<Node>(members)
  const loads = [...operands].filter((operand) => !computed.has(sourceOf(operand)))
  return { kind: 'fused', size, loads, members: [...members].reverse(), stores }
}

/**
 * Orders a block's work and fuses it. Going backwards, an elementwise node joins the step of its earliest reader, and
 * is stored only if something else reads it too. No reader runs before that step, so fusion never makes a cycle.
 */
export const schedule = (block: Block, limits: FusionLimits): Step[] => {
  const steps: (Step | Group)[] = []
  const uses = new Map<Node, Use[]>(block.results.map((result) => [sourceOf(result), [{ position: Infinity }]]))
  const nextUpdate = new Map<Node, number>()

  const use = (operand: Node, position: number, group?: Group): void => {
    const source = sourceOf(operand)
    if (!uses.has(source)) uses.set(source, [])
    uses.get(source)?.push({ position, inOrderBy: isWhole(operand) ? group : undefined })
    group?.operands.add(operand)
  }
  /** Lets `group` read `operands` and make `stores`, if it can. */
  const admit = (group: Group, operands: readonly Node[], stores: readonly Store[]): boolean => {
    const walk = refine(group.walk, [...operands.map(layoutOf), ...stores.map(({ layout }) => layout)])
    const traffic = group.operands.size - group.members.length + group.stores.length
    if (!walk || traffic + operands.length + stores.length > limits.operands) return false
    group.walk = walk
    group.stores.push(...stores)
    for (const operand of operands) use(operand, group.position, group)
    return true
  }
  const open = (size: number): Group => {
    const walk = [{ size, stride: 1 }]
    const group: Group = { position: -steps.length, size, members: [], stores: [], operands: new Set(), walk }
    steps.push(group)
    return group
  }
  const placeMap = (node: NodeOf<'map'>): void => {
    const readers = uses.get(node) as Use[]
    const earliest = readers.reduce((least, { position }) => Math.min(least, position), Infinity)
    const first = readers.filter(({ position }) => position === earliest)
    const store: Store = { value: node, target: node, layout: layoutOf(node), combine: 'set' }
    let group = first.every(({ inOrderBy }) => inOrderBy) ? first[0].inOrderBy : undefined
    const readsTooLate = node.inputs.some((input) => (nextUpdate.get(sourceOf(input)) ?? Infinity) < earliest)
    if (readsTooLate || (group && group.members.length >= limits.members)) group = undefined
    if (!group || !admit(group, node.inputs, first.length < readers.length ? [store] : [])) {
      admit((group = open(node.size)), node.inputs, [store])
    }
    group.members.push(node)
  }
  const placeStores = (node: Node, stores: readonly Store[]): void => {
    let group: Group | undefined
    for (const store of stores) {
      if (group?.size === store.value.size && admit(group, [store.value], [store])) continue
      admit((group = open(store.value.size)), [store.value], [store])
    }
    if (is(node, 'pad') || is(node, 'fold')) {
      steps.push({ kind: 'fill', target: node, value: is(node, 'pad') ? node.op.value : 0 })
    }
  }

  for (const node of orderOf(block).reverse()) {
    if (['parameter', 'constant', 'view', 'output'].includes(node.op.kind)) continue
    const stores = storesOf(node)
    if (is(node, 'map')) placeMap(node)
    else if (stores) placeStores(node, stores)
    else {
      for (const input of node.inputs) use(input, -steps.length)
      for (const buffer of overwrittenBy(node)) nextUpdate.set(buffer, -steps.length)
      steps.push({ kind: 'single', node })
    }
  }
  return steps.reverse().map((step) => ('kind' in step ? step : finish(step)))
}

/** The values that a step reads from memory. */
export const readsOf = (step: Step): readonly Node[] =>
  step.kind === 'fused' ? step.loads : step.kind === 'single' ? step.node.inputs : []

/** One line that says what a step does. */
export const describeStep = (step: Step): string => {
  const typeOf = ({ dtype, shape }: Node): string => `${dtype}[${shape}]`
  if (step.kind === 'fill') return `fill ${typeOf(step.target)}`
  if (step.kind === 'fused') {
    const targets = [...new Set(step.stores.map(({ target }) => target))]
    const endings = targets.flatMap(({ op }) =>
      op.kind === 'map' ? [] : [op.kind === 'reduce' ? op.reducer : op.kind],
    )
    return `fused(${[...step.members.map(({ op }) => op.fn), ...endings].join(' ')}) -> ${targets.map(typeOf).join(' ')}`
  }
  const { node } = step
  if (is(node, 'loop')) return `loop ${node.op.guarded ? 'at most ' : ''}${node.op.length} times`
  return `${is(node, 'native') ? node.op.kernel : node.op.kind}(${node.inputs.map(typeOf).join(' ')}) -> ${typeOf(node)}`
}
