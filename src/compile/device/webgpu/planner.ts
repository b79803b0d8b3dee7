import { is, layoutOf, reachable, sourceOf, type Block, type Node, type NodeOf } from '../../graph/node'
import { isWhole } from '../../graph/views'
import { describeStep, readsOf, schedule, type FusedStep, type FusionLimits, type Step } from '../../passes/schedule'
import { copyTask, fillTask, fusedTasks } from './kernels/fused'
import { cumulateTasks, gatherTask, scatterTasks } from './kernels/indexing'
import { matmulTasks } from './kernels/matmul'
import { sortTasks } from './kernels/sort'
import { past, startOf, type Memory, type Place, type Task, type Work } from './task'

/** A shader binds few buffers, so a loop's smaller values stay in the arena, where they share one binding. */
export const LEAST_CARRIED_IN_OWN_BUFFER = 2 ** 14

/** Storage that a block may overwrite, and the steps during which it holds a value. */
interface Tenancy {
  readonly place: Place
  readonly from: number
  until: number
  /** Tenancies that the first step reads element by element, and so may write over. */
  readonly mayReplace?: readonly (Tenancy | undefined)[]
  isOfLoop?: boolean
}

interface Context {
  readonly limits: FusionLimits
  /** Shared by all the blocks of a program. */
  readonly places: Map<Node, Place>
  readonly depth: number
  /** Storage of this many elements goes to the arena's later pages. */
  readonly leastPaged: number
  readonly mask?: Place
}

/** Turns one block into tasks, and decides which values share storage. */
export class BlockPlanner {
  private readonly work: Work[] = []
  private readonly tenancies = new Map<Node, Tenancy>()
  private readonly lastReads = new Map<Node, number>()
  private now = -1

  constructor(
    private readonly block: Block,
    private readonly context: Context,
  ) {}

  /** Leaves the results in `slots`. The parameters have places already; it may overwrite those that are slots. */
  plan(slots: readonly Place[]): Work[] {
    const { block, lastReads } = this
    const steps = schedule(block, this.context.limits)
    steps.forEach((step, i) => readsOf(step).forEach((node) => lastReads.set(sourceOf(node), i)))
    for (const result of block.results) lastReads.set(sourceOf(result), Infinity)
    for (const parameter of block.parameters) {
      const place = this.context.places.get(parameter) as Place
      if (slots.includes(place)) this.occupy(parameter, { place, from: -1, until: -1 })
    }
    for (const step of steps) {
      this.now++
      this.emit(...this.tasksOf(step))
    }
    this.settle(slots)
    return this.work
  }

  private emit(...tasks: Task[]): void {
    for (const task of tasks) if (task.threads > 0) this.work.push({ ...task, mask: this.context.mask })
  }

  private readonly scratch = (size: number): Place =>
    startOf({ size, depth: this.context.depth, isPaged: size >= this.context.leastPaged })

  private readonly placeOf = (node: Node): Place => {
    const [{ places }, source] = [this.context, sourceOf(node)]
    if (is(source, 'constant') && !places.has(source)) {
      places.set(source, startOf({ size: source.size, depth: 0, constant: source.op.values }))
    }
    return past(places.get(source) as Place, layoutOf(node).offset)
  }

  private occupy(node: Node | undefined, tenancy: Tenancy): Tenancy {
    tenancy.until = (node && this.lastReads.get(node)) ?? this.now
    if (node) this.tenancies.set(node, tenancy)
    if (node) this.context.places.set(node, tenancy.place)
    return tenancy
  }

  private allocate(node: Node | undefined, size: number, mayReplace?: Tenancy['mayReplace']): Tenancy {
    const held = node && this.tenancies.get(node)
    return held ?? this.occupy(node, { place: this.scratch(size), from: this.now, until: this.now, mayReplace })
  }

  /** Room for `result` that holds `node`'s input `index`: that input's own if this is its last use, else a copy. */
  private updatable(node: Node, index: number, result: Node | undefined): Tenancy {
    const input = node.inputs[index]
    const source = sourceOf(input)
    const isLastUse =
      this.lastReads.get(source) === this.now && node.inputs.filter((x) => sourceOf(x) === source).length === 1
    const own = isLastUse && isWhole(input) ? this.tenancies.get(source) : undefined
    if (own) return this.occupy(result, own)
    const copy = this.allocate(result, input.size)
    this.emit(copyTask(this.placeOf(input), copy.place, input.size))
    return copy
  }

  private tasksOf(step: Step): Task[] {
    const name = describeStep(step)
    if (step.kind === 'fused') return this.fused(step)
    const room = (node: Node): Place => this.allocate(node, node.size).place
    if (step.kind === 'fill') {
      return is(step.target, 'fold') ? [] : [fillTask(name, step.target, step.value, room(step.target))]
    }
    const { node } = step
    if (is(node, 'loop')) return this.loop(name, node)
    const inputs = node.inputs.map(this.placeOf)
    if (is(node, 'scatter'))
      return scatterTasks(name, node, inputs.with(0, this.updatable(node, 0, node).place), this.scratch)
    const places = [...inputs, room(node)]
    if (is(node, 'topIndices')) return sortTasks(node.inputs[0], places[0], node.shape[1], places[1], this.scratch)
    if (is(node, 'cumulate')) return cumulateTasks(name, node, places, this.scratch)
    return is(node, 'gather') ? [gatherTask(name, node, places)] : matmulTasks(name, node, places, this.scratch)
  }

  private fused(step: FusedStep): Task[] {
    const tenancyOf = (load: Node): Tenancy | undefined => this.tenancies.get(sourceOf(load))
    const outOfOrder = step.loads.filter((load) => !isWhole(load)).map(tenancyOf)
    const inOrder = step.loads.map(tenancyOf).filter((tenancy) => !outOfOrder.includes(tenancy))
    for (const { target } of step.stores) this.allocate(target, target.size, is(target, 'map') ? inOrder : undefined)
    return fusedTasks(step, this.placeOf, this.scratch)
  }

  private loop(name: string, node: NodeOf<'loop'>): Task[] {
    const { body, carries, length, reverse = false, guarded, parallel } = node.op
    const { places, depth, mask: outerMask } = this.context
    const outputs = reachable(this.block.scope, this.block.results).inner.filter(({ inputs }) => inputs[0] === node)
    const rowOf = (place: Place, { size }: Node): Place => ({
      ...place,
      cursors: [...place.cursors, { depth, stride: size }],
    })
    const slots = body.results.map((result, i) => {
      const output = outputs.find((output) => is(output, 'output') && output.op.index === i)
      const tenancy = i < carries ? this.updatable(node, i, output) : this.allocate(output, length * result.size)
      tenancy.isOfLoop = true
      return i < carries ? tenancy.place : rowOf(tenancy.place, result)
    })
    body.parameters.forEach((row, i) =>
      places.set(row, i < carries ? slots[i] : rowOf(this.placeOf(node.inputs[i]), row)),
    )
    if (length === 0) return []

    // The body overwrites its guard, so each round is masked by a copy taken at its start.
    const latch = guarded ? this.scratch(1) : undefined
    const round = new BlockPlanner(body, { ...this.context, depth: depth + 1, mask: latch ?? outerMask }).plan(slots)
    if (latch) {
      const code = ({ load, store }: Memory): string =>
        store(latch, '0u', [slots[0], ...(outerMask ? [outerMask] : [])].map((flag) => load(flag, '0u')).join(' & '))
      round.unshift({ name: 'guard', threads: 1, code })
    }
    this.work.push({ name, length, reverse, body: round, latch, isParallel: parallel })
    return []
  }

  /** A result is computed in its slot if the slot is free by then. The others are copied, by way of scratch if they swap. */
  private settle(slots: readonly Place[]): void {
    const owners = new Map([...this.tenancies.values()].map((tenancy) => [tenancy.place, tenancy]))
    const moves = this.block.results.flatMap((result, i) => {
      const [tenancy, before] = [this.tenancies.get(sourceOf(result)), owners.get(slots[i])]
      const move = { result, tenancy, slot: slots[i] }
      if (!tenancy || !isWhole(result)) return [move]
      if (tenancy === before) return []
      const isFree = !before || before.until < tenancy.from + Number(tenancy.mayReplace?.includes(before) ?? false)
      const staysInArena = this.context.depth === 0 && tenancy.isOfLoop && result.size < LEAST_CARRIED_IN_OWN_BUFFER
      if (!isFree || staysInArena || tenancy.from < 0 || tenancy.place.storage.alias) return [move]
      tenancy.place.storage.alias = slots[i]
      return []
    })
    const sources = moves.map(({ result, tenancy }) => {
      if (!moves.some(({ slot }) => slot === tenancy?.place)) return this.placeOf(result)
      const aside = this.scratch(result.size)
      this.emit(copyTask(this.placeOf(result), aside, result.size))
      return aside
    })
    moves.forEach(({ result, slot }, i) => this.emit(copyTask(sources[i], slot, result.size)))
  }
}
