import { badIndex, CompileError } from '../../errors'
import { scalarFunctions } from '../../graph/scalar'
import { singleton } from '../../singleton'
import { Heap } from '../heap'
import type { Linked, Tier } from '../load'
import { cpuTarget } from '../target'
import { ModuleWriter } from './module'

export const PAGE = 2 ** 16

const reserve = (): WebAssembly.Memory => {
  try {
    return new WebAssembly.Memory({ initial: 1 })
  } catch (cause) {
    throw new CompileError(
      'WebAssembly could not reserve its 10 GiB of addresses, most of which are never used. Lift the limit on virtual ' +
        'memory (ulimit -v unlimited), or set NODE_OPTIONS=--disable-wasm-trap-handler, which needs none of them.',
      { cause },
    )
  }
}

const memory = (): WebAssembly.Memory => singleton('wasmMemory', reserve)

const grow = (end: number): ArrayBuffer => {
  const missing = end - memory().buffer.byteLength
  if (missing > 0) memory().grow(Math.ceil(missing / PAGE))
  return memory().buffer
}

/** It has all that 32-bit addresses reach, less a page so that the end of a region is an address too. */
export const heap = (): Heap =>
  singleton('wasmHeap', () => new Heap({ name: "WebAssembly's memory", limit: 2 ** 32 - PAGE, grow }))

const functions = Object.values<(...values: number[]) => number>(scalarFunctions)
const math = (fn: number, a: number, b: number): number => functions[fn](a, b)

/** The `main` of an encoded module. */
export const instantiate = (
  code: BufferSource,
  memory: WebAssembly.Memory,
  tick = (_kernel: number): void => {},
): Linked['main'] =>
  new WebAssembly.Instance(new WebAssembly.Module(code), { host: { badIndex, tick, math, memory } }).exports
    .main as Linked['main']

const link: Tier['link'] = (procedure, times) => {
  let previous = 0
  const tick = (kernel: number): void => {
    if (!times) return
    times[2 * kernel + 1] += performance.now() - previous
    times[2 * kernel]++
    previous = performance.now()
  }
  const main = instantiate(new ModuleWriter().encode(procedure), memory(), tick)
  const timed: Linked['main'] = (...addresses) => {
    previous = performance.now()
    main(...addresses)
  }
  return { main: times ? timed : main, dispose: () => {} }
}

/** The tier that needs nothing installed: one WebAssembly SIMD module for each program. */
export const wasmTarget = cpuTarget({
  name: 'simd',
  // x86-64 has 16 vector registers, and its first-level cache holds a part beside the other operand's stream.
  processor: {
    lanes: 4,
    registers: 16,
    fusedMultiplyAdd: false,
    threads: 1,
    shortestTask: Infinity,
    pointerBytes: 4,
    longestPart: 320,
    cachedElements: 6144,
    isNative: false,
  },
  heap,
  link,
})
