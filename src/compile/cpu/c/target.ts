import { badIndex, CompileError } from '../../errors'
import { singleton } from '../../singleton'
import type { Target } from '../../target'
import { Heap } from '../heap'
import type { Tier } from '../load'
import { cpuTarget } from '../target'
import { render } from './render'
import { RUNTIME, type Runtime } from './runtime'
import type { Toolchain } from './toolchain'

/** JavaScript reads and writes this much of the heap directly, and the rest through the runtime. */
const NEAR_BYTES = 2 ** 30

const TUNING = {
  // The second-level cache feeds a tile as fast as it multiplies, so a part may fill a good share of that.
  longestPart: 320,
  cachedElements: 40_000,
  // Handing work to a waiting thread, and moving its data there, cost a microsecond or two.
  shortestTask: 10_000,
}
type Tuning = typeof TUNING

const start = (toolchain: Toolchain, path: string): { runtime: Runtime; heap: Heap } => {
  const runtime = toolchain.loadAddon(path) as Runtime
  const [base, limit, near] = runtime.reserve(toolchain.memoryBytes, NEAR_BYTES)
  const { read, write, copy, permit } = runtime
  const grow = (end: number): ArrayBuffer => (runtime.commit(end), near)
  const name = 'the memory that this process may use'
  return { runtime, heap: new Heap({ name, limit, grow, wide: { base, read, write, copy }, permit }) }
}

/** The tier that compiles each program as C for this processor. Throws if the toolchain cannot build and load.
 * Tests lower `tuning`, so that small programs are blocked and shared as large ones are. */
export const nativeTarget = (toolchain: Toolchain, threads: number, tuning: Partial<Tuning> = {}): Target => {
  const path = toolchain.build([RUNTIME])
  const { runtime, heap } = singleton('nativeRuntime', () => start(toolchain, path))
  const open = (library: string): [number, number] => {
    try {
      return runtime.open(library)
    } catch (cause) {
      throw new CompileError(`A compiled program cannot be loaded: ${(cause as Error).message}`, { cause })
    }
  }
  const link: Tier['link'] = (procedure, times) => {
    const [library, main] = open(toolchain.build(render(procedure, toolchain.machine)))
    return {
      main: (arena, constants) => {
        const failure = runtime.run(main, arena, constants, times)
        if (failure) badIndex(...failure)
      },
      dispose: () => runtime.close(library),
    }
  }
  const processor = { ...toolchain.machine, ...TUNING, ...tuning, threads, pointerBytes: 8, isNative: true } as const
  return cpuTarget({ name: 'native', processor, heap: () => heap, link })
}
