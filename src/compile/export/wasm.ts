// The `cpu` device's module for a program, with a fixed place for everything in a memory of its own.
import { Allocator } from '../cpu/allocator'
import { bytesOf } from '../cpu/kernels/lanes'
import type { Processor } from '../cpu/machine'
import { planProgram } from '../cpu/plan'
import { tuning } from '../cpu/tuning'
import { ModuleWriter } from '../cpu/wasm/module'
import { instantiate, PAGE, wasmTarget } from '../cpu/wasm/target'
import { constantValues } from '../graph/elementwise'
import type { Block } from '../graph/node'
import { arrayTypes, type Values } from '../graph/scalar'
import { prune } from '../passes/prune'
import { forwardResiduals } from '../passes/residuals'

/** Addresses are in bytes. To run it: write the inputs and the pointers, call `main(arena, 0)`, and read the results. */
export interface WasmImage {
  readonly code: Uint8Array<ArrayBuffer>
  /** What the memory starts with. */
  readonly constants: Uint8Array
  readonly pages: number
  readonly arena: number
  readonly inputs: readonly number[]
  readonly results: readonly number[]
  /** int32 values that `main` expects, by address. */
  readonly pointers: readonly (readonly [address: number, value: number])[]
}

export const wasmImage = (traced: Block): WasmImage => {
  const processor = wasmTarget.processor as Processor
  const program = prune(forwardResiduals(traced), tuning(processor))
  const plan = planProgram(program, [], processor, false)
  const constants = new Uint8Array(plan.constantBytes)
  for (const { node, start } of plan.constants) {
    new arrayTypes[node.dtype](constants.buffer, start, node.size).set(constantValues(node) as ArrayLike<number>)
  }

  const memory = new Allocator()
  memory.allocate(plan.constantBytes)
  const arena = memory.allocate(plan.arenaBytes).start
  const pointers: [number, number][] = []
  const pointedAt = (offset: number, bytes: number): number => {
    const { start } = memory.allocate(bytes)
    pointers.push([arena + offset, start])
    return start
  }
  const inputs = plan.inputs.map((input, i) => {
    const bytes = bytesOf(program.parameters[i])
    if (input.kind === 'unused') return memory.allocate(bytes).start
    return input.kind === 'copied' ? arena + input.offset : pointedAt(input.offset, bytes)
  })
  const results = plan.results.map((result, i) => {
    if (result.from === 'update') throw new Error('No input was donated.')
    if (result.from === 'region') return pointedAt(result.offset, bytesOf(program.results[i]))
    return result.offset + (result.from === 'input' ? inputs[result.input] : result.from === 'arena' ? arena : 0)
  })
  const code = new ModuleWriter().encode(plan.main)
  return { code, constants, pages: Math.ceil((memory.peak + 1) / PAGE), arena, inputs, results, pointers }
}

/** The results of a program that reads no parameter, whichever device is active. */
export const evaluateConstants = (program: Block): Values[] => {
  const { code, constants, pages, arena, results, pointers } = wasmImage(program)
  const memory = new WebAssembly.Memory({ initial: pages })
  new Uint8Array(memory.buffer).set(constants)
  for (const [address, value] of pointers) new DataView(memory.buffer).setInt32(address, value, true)
  instantiate(code, memory)(arena, 0)
  return program.results.map(({ dtype, size }, i) => new arrayTypes[dtype](memory.buffer, results[i], size))
}
