import { originOf } from '../graph/control'
import { sameShape } from '../graph/layout'
import { is, reachable, type Block, type Node } from '../graph/node'
import type { KernelReport } from '../target'
import type { Buffers, Storage } from './buffers'
import { CodeGenerator } from './codegen'
import { LONGEST_INLINE_ARRAY } from './heap'
import { at, load, single, type Address, type Procedure } from './ir'
import { bytesOf } from './kernels/lanes'
import type { Processor } from './machine'

/** Smaller tensors are copied in and out of the arena, which is as quick as keeping track of them. */
const LEAST_PASSED_BY_POINTER = LONGEST_INLINE_ARRAY + 1

export type InputPlan =
  | { readonly kind: 'unused' }
  /** The caller copies the elements to `offset` in the arena. */
  | { readonly kind: 'copied'; readonly offset: number }
  /** The caller writes their address to `offset`. Updated elements end as result `result`. */
  | { readonly kind: 'read'; readonly offset: number }
  | { readonly kind: 'updated'; readonly offset: number; readonly result: number }

export type ResultPlan =
  | { readonly from: 'arena' | 'constants'; readonly offset: number }
  | { readonly from: 'input'; readonly input: number; readonly offset: number }
  /** It has memory of its own: an updated input's, or a region whose address the caller writes to `offset`. */
  | { readonly from: 'update' }
  | { readonly from: 'region'; readonly offset: number }

export interface Plan {
  /** It takes the arena and the constants. */
  readonly main: Procedure
  readonly kernels: readonly KernelReport[]
  readonly arenaBytes: number
  readonly constantBytes: number
  /** All the memory of a call: the arena, the constants, and the large inputs and results. */
  readonly totalBytes: number
  readonly constants: Buffers['constants']
  readonly inputs: readonly InputPlan[]
  readonly results: readonly ResultPlan[]
}

/** For each large donated parameter, the result that takes its memory: its own update, or else any of its type. */
const pairDonations = ({ parameters, results }: Block, donated: readonly boolean[]): Map<Node, number> => {
  const offered = parameters.filter((parameter, i) => donated[i] && parameter.size >= LEAST_PASSED_BY_POINTER)
  const pairs = new Map<Node, number>()
  const taken = new Set<number>()
  const pairIf = (fits: (parameter: Node, result: Node) => boolean): void => {
    for (const parameter of offered) {
      const index = pairs.has(parameter)
        ? -1
        : results.findIndex((result, i) => !taken.has(i) && fits(parameter, result))
      if (index < 0) continue
      pairs.set(parameter, index)
      taken.add(index)
    }
  }
  pairIf((parameter, result) => originOf(result, (node) => !is(node, 'parameter')) === parameter)
  pairIf((parameter, result) => parameter.dtype === result.dtype && sameShape(parameter.shape, result.shape))
  return pairs
}

/** Generates a program's code, and says where its caller puts the inputs and finds the results. */
export const planProgram = (
  program: Block,
  donated: readonly boolean[],
  processor: Processor,
  timed: boolean,
): Plan => {
  const generator = new CodeGenerator(processor, timed)
  const { buffers, main } = generator
  const used = new Set(reachable(program.scope, program.results).inner)
  const donations = pairDonations(program, donated)
  const owned: Storage[] = []
  const slots: Storage[] = []
  const pointers = new Map<Address['pointer'], number>()
  let passedBytes = 0
  /** A place in the arena for the address of a tensor like `node`, and that address. */
  const passedByPointer = (node: Node): [offset: number, address: Address] => {
    const entry = buffers.allocate(processor.pointerBytes).address
    passedBytes += bytesOf(node)
    return [entry.bytes, at(main.let(load('pointer', single(entry, processor.pointerBytes))))]
  }

  const inputs = program.parameters.map((parameter, i): InputPlan => {
    const result = donations.get(parameter)
    if (!used.has(parameter) && result === undefined) return { kind: 'unused' }
    if (parameter.size < LEAST_PASSED_BY_POINTER) {
      owned[i] = buffers.allocate(bytesOf(parameter))
      return { kind: 'copied', offset: owned[i].address.bytes }
    }
    const [offset, address] = passedByPointer(parameter)
    pointers.set(address.pointer, i)
    buffers.locate(parameter, address)
    if (result === undefined) return { kind: 'read', offset }
    owned[i] = slots[result] = { address, busyUntil: -1 }
    return { kind: 'updated', offset, result }
  })
  const ownMemory = program.results.map((result, i): ResultPlan | undefined => {
    if (slots[i]) return { from: 'update' }
    if (result.size < LEAST_PASSED_BY_POINTER) return undefined
    const [offset, address] = passedByPointer(result)
    slots[i] = { address, busyUntil: -1 }
    return { from: 'region', offset }
  })
  const results = generator.block(program, { owned, slots }).map(({ pointer, bytes: offset }, i): ResultPlan => {
    const input = pointers.get(pointer)
    const shared: ResultPlan = { from: pointer === main.pointers[0] ? 'arena' : 'constants', offset }
    return ownMemory[i] ?? (input === undefined ? shared : { from: 'input', input, offset })
  })

  const [arenaBytes, constantBytes] = [buffers.arena.peak, buffers.constantSpace.peak]
  const totalBytes = arenaBytes + constantBytes + passedBytes
  const { constants } = buffers
  return { main, kernels: generator.kernels, arenaBytes, constantBytes, totalBytes, constants, inputs, results }
}
