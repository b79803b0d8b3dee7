import { is, reachable, sourceOf, type Block, type Node, type NodeOf } from '../graph/node'
import { isWhole } from '../graph/views'
import { describeStep, readsOf, schedule, type FusedStep, type Step } from '../passes/schedule'
import type { KernelReport } from '../target'
import { BlockBuffers, Buffers, type Storage } from './buffers'
import { FunctionWriter, type Advance } from './function'
import { at, call, i32, past, pointerTo, type Address } from './instructions'
import { fillKernel, fusedKernel, pointerLoads } from './kernels/fused'
import { cumulateKernel, gatherKernel, scatterKernel } from './kernels/indexing'
import { BYTES, copyElements, splat } from './kernels/lanes'
import { matmulKernel, matmulScratchBytes } from './kernels/matmul'
import { sortScratchBytes, topIndicesKernel } from './kernels/sort'
import { host, ModuleWriter } from './module'

/** Beyond these, a kernel spills more registers than fusion saves in loads. */
const FUSION_LIMITS = { operands: 24, members: 96 }

/** The storage of a block's parameters, where it may overwrite them, and the slots in which its results must end. */
export interface BlockInterface {
  readonly owned: readonly (Storage | undefined)[]
  readonly slots: readonly (Storage | undefined)[]
}

const slotAt = (address: Address): Storage => ({ address, busyUntil: -1 })

/**
 * Writes a program as `main(arena, constants)`, which holds the loops and calls one function per kernel: V8 optimises
 * a function only between its calls.
 */
export class CodeGenerator {
  readonly main = new FunctionWriter(2)
  readonly module = new ModuleWriter()
  readonly buffers = new Buffers(this.main.parameters[0], this.main.parameters[1])
  readonly kernels: KernelReport[] = []
  private depth = 0

  /** A timed program calls the host's `tick` with the index of each kernel that it has finished. */
  constructor(private readonly timed: boolean) {}

  /** Writes a block, and returns where its results end up. Parameters that it does not own are located already. */
  block(block: Block, { owned, slots }: BlockInterface): Address[] {
    const steps = schedule(block, FUSION_LIMITS)
    const lastReads = new Map<Node, number>()
    steps.forEach((step, i) => readsOf(step).forEach((node) => lastReads.set(sourceOf(node), i)))
    const destinations = new Map<Node, Storage>()
    for (const [i, result] of block.results.entries()) {
      lastReads.set(sourceOf(result), Infinity)
      const slot = slots[i]
      if (slot && isWhole(result)) destinations.set(sourceOf(result), slot)
    }
    const outputs = reachable(block.scope, block.results).inner.filter((node): node is NodeOf<'output'> =>
      is(node, 'output'),
    )
    const memory = new BlockBuffers(this.buffers, lastReads, destinations)
    owned.forEach((storage, i) => storage && memory.assign(block.parameters[i], storage))

    for (const step of steps) {
      const index = this.kernels.push({ name: describeStep(step), depth: this.depth }) - 1
      this.step(step, memory, outputs)
      this.tick(index)
      memory.release()
      memory.now++
    }
    const addresses = this.moveResults(block.results, slots, memory)
    memory.release(Infinity)
    return addresses
  }

  private tick(kernel: number): void {
    if (this.timed) this.main.emit(call(host.tick, i32.const(kernel)))
  }

  private run(kernel: FunctionWriter, addresses: readonly Address[]): void {
    this.main.emit(call(this.module.add(kernel), ...addresses.map(pointerTo)))
  }

  private step(step: Step, memory: BlockBuffers, outputs: readonly NodeOf<'output'>[]): void {
    if (step.kind === 'fused') return this.fused(step, memory)
    const place = (node: Node): Address => memory.place(node, node.size * BYTES).address
    if (step.kind === 'fill') {
      const { target, value } = step
      const stored = target.dtype === 'bool' ? splat(Number(value !== 0), 'int32') : splat(value, target.dtype)
      return this.run(fillKernel(target.size, stored), [place(target)])
    }
    const { node } = step
    if (is(node, 'loop')) return this.loop(node, memory, outputs)
    const inputs = node.inputs.map((input) => this.buffers.addressOf(input))
    if (is(node, 'scatter'))
      return this.run(scatterKernel(node), [...inputs.slice(1), this.updatable(node, 0, node, memory)])
    if (is(node, 'topIndices')) {
      return this.run(topIndicesKernel(node), [
        ...inputs,
        memory.place(undefined, sortScratchBytes(node)).address,
        place(node),
      ])
    }
    if (is(node, 'matmul')) {
      // A running total may be overwritten by its next value.
      const total = node.inputs.length > 2 ? this.overwritable(node, 2, memory) : undefined
      const { address } = memory.place(node, node.size * BYTES, new Set(total && [total]))
      const scratch = memory.place(undefined, matmulScratchBytes(node)).address
      return this.run(matmulKernel(node), [inputs[0], inputs[1], address, inputs[2] ?? address, scratch])
    }
    this.run(is(node, 'cumulate') ? cumulateKernel(node) : gatherKernel(node), [...inputs, place(node)])
  }

  private fused(step: FusedStep, memory: BlockBuffers): void {
    const loads = pointerLoads(step)
    const readInOrder = (source: Node): boolean => loads.every((load) => sourceOf(load) !== source || isWhole(load))
    const reusable = new Set(loads.flatMap((load) => (readInOrder(sourceOf(load)) && memory.dying(load)) || []))
    const inputs = loads.map((load) => this.buffers.addressOf(load))
    const targets = step.stores.map(({ target, layout }) => {
      const storage =
        memory.storageOf(target) ?? memory.place(target, target.size * BYTES, is(target, 'map') ? reusable : undefined)
      return past(storage.address, layout.offset * BYTES)
    })
    this.run(fusedKernel(step), [...inputs, ...targets])
  }

  /** The storage of `node`'s input `index`, if nothing else reads it from this step on. */
  private overwritable(node: Node, index: number, memory: BlockBuffers): Storage | undefined {
    const input = node.inputs[index]
    const isSoleRead = node.inputs.every((other, i) => i === index || sourceOf(other) !== sourceOf(input))
    return isWhole(input) && isSoleRead ? memory.dying(input) : undefined
  }

  /** Memory for `result` that holds `node`'s input `index`: that input's own if this is its last use, else a copy. */
  private updatable(node: Node, index: number, result: Node | undefined, memory: BlockBuffers): Address {
    const input = node.inputs[index]
    const own = this.overwritable(node, index, memory)
    if (own) return memory.assign(result, own).address
    const { address } = memory.place(result, input.size * BYTES)
    copyElements(this.main, address, this.buffers.addressOf(input), input.size)
    return address
  }

  private loop(node: NodeOf<'loop'>, memory: BlockBuffers, outputs: readonly NodeOf<'output'>[]): void {
    const { main } = this
    const { body, carries, length, reverse, guarded } = node.op
    const outputAt = (i: number): Node | undefined =>
      outputs.find(({ op, inputs }) => inputs[0] === node && op.index === i)
    const advances: Advance[] = []
    /** A pointer to the current row of a `[length, ...]` buffer. */
    const cursor = (address: Address, { size }: Node): Address => {
      const pointer = main.integer(pointerTo(past(address, reverse ? (length - 1) * size * BYTES : 0)))
      advances.push([pointer, (reverse ? -size : size) * BYTES])
      return at(pointer)
    }
    const slots = body.results.map((result, i) => {
      if (i < carries) return slotAt(this.updatable(node, i, outputAt(i), memory))
      return slotAt(cursor(memory.place(outputAt(i), length * result.size * BYTES).address, result))
    })
    for (const [i, row] of body.parameters.entries()) {
      if (i >= carries) this.buffers.locate(row, cursor(this.buffers.addressOf(node.inputs[i]), row))
    }
    if (length === 0) return

    const round = (): void => {
      this.depth++
      this.block(body, { owned: slots.slice(0, carries), slots })
      this.depth--
    }
    if (!guarded) return main.repeat(length, advances, round)
    const isRunning = i32.load(slots[0].address)
    const remaining = main.integer(i32.const(length))
    main.when(isRunning, () =>
      main.doWhile(() => {
        round()
        main.advance([...advances, [remaining, -1]])
        return i32.and(isRunning, i32.ne(remaining, i32.const(0)))
      }),
    )
  }

  /**
   * Copies the results that were not computed in their slots. One that lies in a slot which is about to change
   * moves aside first, and so does one that has no slot but lies in another's.
   */
  private moveResults(results: readonly Node[], slots: BlockInterface['slots'], memory: BlockBuffers): Address[] {
    const isInPlace = (result: Node, i: number): boolean => isWhole(result) && memory.storageOf(result) === slots[i]
    const moving = slots.filter((slot, i) => slot && !isInPlace(results[i], i))
    const sources = results.map((result, i) => {
      const address = this.buffers.addressOf(result)
      const storage = memory.storageOf(result)
      const isInTheWay = storage !== undefined && (slots[i] ? moving : slots).includes(storage)
      if (isInPlace(result, i) || !isInTheWay) return address
      const aside = memory.place(undefined, result.size * BYTES).address
      copyElements(this.main, aside, address, result.size)
      return aside
    })
    for (const [i, slot] of slots.entries()) {
      if (slot && moving.includes(slot)) copyElements(this.main, slot.address, sources[i], results[i].size)
    }
    return sources.map((source, i) => slots[i]?.address ?? source)
  }
}
