import { CompileError, formatBytes } from '../errors'
import { originOf } from '../graph/control'
import { sameShape } from '../graph/layout'
import { is, reachable, type Block, type Node } from '../graph/node'
import type { KernelReport } from '../target'
import type { Buffers, Storage } from './buffers'
import { CodeGenerator } from './codegen'
import { HEAP_LIMIT } from './heap'
import { at, i32, type Address } from './instructions'
import { BYTES } from './kernels/lanes'

/** Smaller tensors are copied in and out of the arena, which is as quick as keeping track of them. */
const LEAST_PASSED_BY_POINTER = 1024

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

export interface Plan {
  readonly module: WebAssembly.Module
  readonly kernels: readonly KernelReport[]
  readonly arenaBytes: number
  readonly constantBytes: number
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

/** Generates a program's module, and says where its caller puts the inputs and finds the results. */
export const planProgram = (program: Block, donated: readonly boolean[], timed: boolean): Plan => {
  const generator = new CodeGenerator(timed)
  const { buffers, main } = generator
  const used = new Set(reachable(program.scope, program.results).inner)
  const donations = pairDonations(program, donated)
  const owned: Storage[] = []
  const slots: Storage[] = []
  const pointers = new Map<Address['pointer'], number>()

  const inputs = program.parameters.map((parameter, i): InputPlan => {
    const result = donations.get(parameter)
    if (!used.has(parameter) && result === undefined) return { kind: 'unused' }
    if (parameter.size < LEAST_PASSED_BY_POINTER) {
      owned[i] = buffers.allocate(parameter.size * BYTES)
      return { kind: 'copied', offset: owned[i].address.bytes }
    }
    const entry = buffers.allocate(BYTES).address
    const address = at(main.integer(i32.load(entry)))
    pointers.set(address.pointer, i)
    buffers.locate(parameter, address)
    if (result === undefined) return { kind: 'read', offset: entry.bytes }
    owned[i] = slots[result] = { address, busyUntil: -1 }
    return { kind: 'updated', offset: entry.bytes, result }
  })
  const results = generator.block(program, { owned, slots }).map(({ pointer, bytes: offset }): ResultPlan => {
    const input = pointers.get(pointer)
    if (input !== undefined) return { from: 'input', input, offset }
    return { from: pointer === main.parameters[0] ? 'arena' : 'constants', offset }
  })

  const [arenaBytes, constantBytes] = [buffers.arena.peak, buffers.constantSpace.peak]
  const bytes = [...pointers.values()].reduce(
    (sum, i) => sum + program.parameters[i].size * BYTES,
    arenaBytes + constantBytes,
  )
  if (bytes > HEAP_LIMIT) {
    const limit = `WebAssembly's memory holds ${formatBytes(HEAP_LIMIT)}`
    throw new CompileError(`The program needs ${formatBytes(bytes)}, and ${limit}. Use a smaller batch, or a scan.`)
  }
  const module = generator.module.compile(main)
  return {
    module,
    kernels: generator.kernels,
    arenaBytes,
    constantBytes,
    constants: buffers.constants,
    inputs,
    results,
  }
}
