import { is, reachable, sourceOf, type Block, type Node, type NodeOf } from '../graph/node'
import { isWhole } from '../graph/views'
import type { FusedStep } from '../passes/schedule'
import type { KernelReport } from '../target'
import { phasesOf, type Phase } from './branches'
import { BlockBuffers, Buffers, type Storage } from './buffers'
import { FunctionWriter, type Advance } from './function'
import { at, load, past, pointerTo, scalar, single, type Address, type Expression } from './ir'
import { pointerLoads } from './kernels/elementwise'
import { fillKernel, fusedKernel } from './kernels/fused'
import { copyBytes, cumulateKernel, gatherKernel, scatterKernel } from './kernels/indexing'
import { bytesOf, elementBytes } from './kernels/lanes'
import { matmulKernel, matmulScratchBytes } from './kernels/matmul'
import { loopsOf, type ProductStep } from './kernels/product-loops'
import { tasksFor } from './kernels/sharing'
import { sortScratchBytes, topIndicesKernel } from './kernels/sort'
import type { Processor } from './machine'
import { describe, nanosecondsOf, readsOfStep, stepsOf, type CpuStep } from './steps'

/** The storage of a block's parameters, where it may overwrite them, and the slots in which its results must end. */
export interface BlockInterface {
  readonly owned: readonly (Storage | undefined)[]
  readonly slots: readonly (Storage | undefined)[]
}

const slotAt = (address: Address): Storage => ({ address, busyUntil: -1 })

/** The last step that reads each buffer. What several branches read lives until they join, which counts as a step. */
const lastReadsIn = (phases: readonly Phase[]): Map<Node, number> => {
  const lastReads = new Map<Node, number>()
  let now = 0
  for (const phase of phases) {
    const [first, join] = [now, now + phase.flat().length]
    for (const branch of phase) {
      const own = now
      for (const step of branch) {
        for (const source of readsOfStep(step).map(sourceOf)) {
          const before = lastReads.get(source) ?? -1
          lastReads.set(source, before === join || (before >= first && before < own) ? join : now)
        }
        now++
      }
    }
    if (phase.length > 1) now++
  }
  return lastReads
}

/**
 * Writes a program as `main(arena, constants)`, which holds the loops and calls one function per kernel: V8 optimises
 * a function only between its calls, and a C compiler is quickest on small ones.
 */
export class CodeGenerator {
  readonly main = new FunctionWriter(2, 4)
  readonly buffers = new Buffers(this.main.pointers[0], this.main.pointers[1])
  readonly kernels: KernelReport[] = []
  private depth = 0

  /** A timed program ticks after each kernel, and so runs its branches one after another. */
  constructor(
    private readonly processor: Processor,
    private readonly timed: boolean,
  ) {}

  /** Writes a block, and returns where its results end up. Parameters that it does not own are located already. */
  block(block: Block, { owned, slots }: BlockInterface): Address[] {
    const { main } = this
    const phases = phasesOf(stepsOf(block, this.processor), this.processor)
    const lastReads = lastReadsIn(phases)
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

    const write = (steps: readonly CpuStep[], label = ''): void => {
      for (const step of steps) {
        const kernel = this.kernels.push({ name: describe(step) + label, depth: this.depth }) - 1
        this.step(step, memory, outputs)
        if (this.timed) main.emit({ kind: 'tick', kernel })
        memory.release()
        memory.now++
      }
    }
    for (const phase of phases) {
      const writeBranch = (index: number): void => {
        memory.branch()
        write(phase[index], `, on branch ${index + 1} of ${phase.length}`)
      }
      if (phase.length === 1) write(phase[0])
      else if (this.timed) phase.forEach((_, i) => writeBranch(i))
      else {
        main.parallel(phase.length, (task) =>
          phase.forEach((_, i) => main.when(scalar.eq(task, scalar.const(i)), () => writeBranch(i))),
        )
      }
      if (phase.length > 1) memory.join()
    }
    const addresses = this.moveResults(block.results, slots, memory)
    memory.release(Infinity)
    return addresses
  }

  private run(callee: FunctionWriter, addresses: readonly Address[]): void {
    const call = (...task: Expression[]): void =>
      this.main.emit({ kind: 'call', callee, operands: [...addresses.map(pointerTo), ...task] })
    if (callee.tasks > 1) this.main.parallel(callee.tasks, call)
    else call()
  }

  private step(step: CpuStep, memory: BlockBuffers, outputs: readonly NodeOf<'output'>[]): void {
    if (step.kind === 'single' && is(step.node, 'loop')) return this.loop(step.node, memory, outputs)
    const { processor } = this
    const tasks = processor.threads > 1 ? tasksFor(processor, nanosecondsOf(step, processor)) : 1
    const place = (node: Node): Address => memory.place(node, bytesOf(node)).address
    if (step.kind === 'fused') return this.run(fusedKernel(step, processor, tasks), this.operands(step, memory))
    if (step.kind === 'product') return this.product(step, memory, tasks)
    if (step.kind === 'fill')
      return this.run(fillKernel(step.target, step.value, processor, tasks), [place(step.target)])
    const { node } = step
    const inputs = node.inputs.map((input) => this.buffers.addressOf(input))
    if (is(node, 'scatter'))
      return this.run(scatterKernel(node, processor), [...inputs.slice(1), this.updatable(node, 0, node, memory)])
    if (is(node, 'topIndices')) {
      const scratch = memory.place(undefined, sortScratchBytes(node)).address
      return this.run(topIndicesKernel(node), [...inputs, scratch, place(node)])
    }
    const kernel = is(node, 'cumulate') ? cumulateKernel(node, processor) : gatherKernel(node, processor, tasks)
    this.run(kernel, [...inputs, place(node)])
  }

  /** The addresses of a fused step's loads and stores. It may write over a dying load that is not among `spared`. */
  private operands(step: FusedStep, memory: BlockBuffers, spared: readonly Node[] = []): Address[] {
    const loads = pointerLoads(step)
    const mayGo = (source: Node): boolean =>
      !spared.includes(source) && loads.every((load) => sourceOf(load) !== source || isWhole(load))
    const reusable = (bytes: number): Set<Storage> =>
      new Set(
        loads.flatMap(
          (load) => (elementBytes(load.dtype) === bytes && mayGo(sourceOf(load)) && memory.dying(load)) || [],
        ),
      )
    const bySize = { 1: reusable(1), 4: reusable(4) }
    const inputs = loads.map((load) => this.buffers.addressOf(load))
    const targets = step.stores.map(({ target, layout }) => {
      const bytes = elementBytes(target.dtype)
      const storage =
        memory.storageOf(target) ?? memory.place(target, bytesOf(target), is(target, 'map') ? bySize[bytes] : undefined)
      return past(storage.address, layout.offset * bytes)
    })
    return [...inputs, ...targets]
  }

  private product(step: ProductStep, memory: BlockBuffers, tasks: number): void {
    const { node, epilogue, isKept } = step
    const [a, b, term] = node.inputs.map((input) => this.buffers.addressOf(input))
    // A running total may be overwritten by its next value.
    const total = term && !epilogue ? this.overwritable(node, 2, memory) : undefined
    const isStored = isKept || loopsOf(step, this.processor)?.parts.length !== 0
    const { address } = memory.place(node, isStored ? bytesOf(node) : 0, new Set(total && [total]))
    const scratch = memory.place(undefined, matmulScratchBytes(step, this.processor, tasks)).address
    const spared = [...node.inputs.map(sourceOf), ...(isStored ? [] : [node])]
    const more = epilogue ? this.operands(epilogue, memory, spared) : []
    this.run(matmulKernel(step, this.processor, tasks), [a, b, address, term ?? address, scratch, ...more])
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
    const { address } = memory.place(result, bytesOf(input))
    copyBytes(this.main, address, this.buffers.addressOf(input), bytesOf(input))
    return address
  }

  private loop(node: NodeOf<'loop'>, memory: BlockBuffers, outputs: readonly NodeOf<'output'>[]): void {
    const { main } = this
    const { body, carries, length, reverse, guarded } = node.op
    const outputAt = (i: number): Node | undefined =>
      outputs.find(({ op, inputs }) => inputs[0] === node && op.index === i)
    const advances: Advance[] = []
    /** A pointer to the current row of a `[length, ...]` buffer. */
    const cursor = (address: Address, row: Node): Address => {
      const pointer = main.let(pointerTo(past(address, reverse ? (length - 1) * bytesOf(row) : 0)))
      advances.push([pointer, (reverse ? -1 : 1) * bytesOf(row)])
      return at(pointer)
    }
    const slots = body.results.map((result, i) => {
      if (i < carries) return slotAt(this.updatable(node, i, outputAt(i), memory))
      return slotAt(cursor(memory.place(outputAt(i), length * bytesOf(result)).address, result))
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
    const isRunning = load('int', single(slots[0].address, 1))
    const remaining = main.let(scalar.const(length))
    main.when(isRunning, () =>
      main.doWhile(() => {
        round()
        main.advance([...advances, [remaining, -1]])
        return scalar.and(isRunning, scalar.ne(remaining, scalar.const(0)))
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
      const aside = memory.place(undefined, bytesOf(result)).address
      copyBytes(this.main, aside, address, bytesOf(result))
      return aside
    })
    for (const [i, slot] of slots.entries()) {
      if (slot && moving.includes(slot)) copyBytes(this.main, slot.address, sources[i], bytesOf(results[i]))
    }
    return sources.map((source, i) => slots[i]?.address ?? source)
  }
}
