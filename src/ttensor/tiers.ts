// Which CPU tier compiles a program: WebAssembly, which starts at once, or C, which runs faster. The choice depends on
// the program and on how often it will be called, and never on a clock or the cache, so that runs repeat.
import * as tf from '@tensorflow/tfjs'
import { activeTarget, isTooLarge, singleton, useCpuTarget, wasmTarget, withOverrides, workOf } from '../compile'
import type { Block, Executable, Target, Work } from '../compile'
import { judgeGpu, type Gpu } from './device-choice'
import { openNative } from './device-native'

export type Tier = 'cpu' | 'native'

interface State {
  /** What `useDevice` was last asked for, if that came to the CPU. */
  asked?: Tier | 'auto'
  threads?: number
  /** The GPU that `auto` has found. Once a run has moved to it, the process stays there. */
  gpu?: Gpu
  /** Whether `auto` has said why it cannot have the native tier. */
  hasAdvised?: boolean
  /** While set, it compiles every program for the CPU. */
  compile?: Target['compile']
  /** See `compileForRepeats`. */
  repeats?: number
}

const state = singleton('tiers', (): State => ({}))

/** The share of WebAssembly's time that C saves, and what compiling it costs: both on one core, with GCC and AVX-512. */
const SAVED = 0.68
const COMPILE_SECONDS = { fixed: 0.3, perOperation: 0.002 }

/** A shorter call gains less from C than it takes to make. */
const LEAST_CALL_SECONDS = 30e-6

/** WebAssembly's memory holds 4 GB and never shrinks, so a program with this many elements is better off in C. */
const MANY_ELEMENTS = 2 ** 27

export const askedTier = (): State['asked'] => state.asked

export const useTier = (asked: State['asked'], threads?: number, gpu?: Gpu): void => {
  useCpuTarget(asked === 'native' ? openNative(threads).target : undefined)
  Object.assign(state, { asked, threads, gpu, hasAdvised: false })
}

export const gpuOfAuto = (): Gpu | undefined => state.gpu

export const describeNative = (): string => openNative(state.threads).description

/** `cpu`, `native`, or the name of another TensorFlow.js backend. */
export const activeDevice = (): string => {
  const target = activeTarget()
  return target.name === 'native' ? 'native' : target.processor ? 'cpu' : tf.getBackend()
}

/**
 * Runs `body` on the CPU, unless a device has been chosen. In a browser TensorFlow.js starts on WebGL, where a small
 * network takes seconds to compile and no less time to run. The page's own models keep that backend.
 */
export const avoidingWebGL = <A>(body: () => A): A => {
  const engine = tf.engine()
  if ((engine.backendName ?? 'webgl') !== 'webgl') return body()
  return withOverrides(engine, { backendName: 'cpu', backendInstance: tf.findBackend('cpu') }, body)
}

/** The back end that compiles a program for the active `target`. */
export const compilerFor = (target: Target): Target =>
  state.compile && target.processor ? { ...wasmTarget, compile: state.compile } : target

const compilingWith = <A>(compile: Target['compile'], body: () => A): A => {
  const outer = state.compile
  state.compile = compile
  try {
    return body()
  } finally {
    state.compile = outer
  }
}

const isAuto = (): boolean => state.asked === 'auto' && !globalThis.process?.env?.TENSORGROVE_NO_NATIVE

const isLarge = ({ parameters, results }: Block): boolean =>
  [parameters, results].some((nodes) => nodes.reduce((sum, { size }) => sum + size, 0) >= MANY_ELEMENTS)

/** Programs that `body` compiles will run once. They stay WebAssembly on either tier, unless they are large. */
export const compileForOneCall = <A>(body: () => A): A =>
  compilingWith((program, donated) => {
    try {
      if (isLarge(program) && (state.asked === 'native' || isAuto()))
        return openNative(state.threads).target.compile(program, donated)
    } catch (error) {
      // Under `auto`, the run's own programs will give the advice.
      if (state.asked === 'native' || (error as Error).name !== 'DeviceError') throw error
    }
    return wasmTarget.compile(program, donated)
  }, body)

/** Programs that `body` compiles run `repeats` times for each of the calls that `compileForCalls` counts. */
export const compileForRepeats = <A>(repeats: number, body: () => A): A => {
  state.repeats = repeats
  try {
    return body()
  } finally {
    state.repeats = undefined
  }
}

/** Whether `calls` calls of each program save more time in C than compiling them takes. */
const repaysCompiling = (works: readonly Work[], calls: number): boolean => {
  const gains = works.map(
    ({ seconds, operations }) => calls * seconds * SAVED - operations * COMPILE_SECONDS.perOperation,
  )
  return gains.reduce((sum, gain) => sum + gain, 0) > COMPILE_SECONDS.fixed
}

/** A program that is traced, and whose tier is still open. If it is run meanwhile, that is as WebAssembly. */
class Undecided {
  readonly work: Work
  private compiled?: Executable

  constructor(
    readonly program: Block,
    private readonly donated: readonly boolean[],
  ) {
    const work = workOf(program)
    this.work = { ...work, seconds: work.seconds * (state.repeats ?? 1) }
  }

  current(): Executable {
    return (this.compiled ??= wasmTarget.compile(this.program, this.donated))
  }

  compileFor(target: Target): void {
    this.dispose()
    this.compiled = target.compile(this.program, this.donated)
  }

  dispose(): void {
    this.compiled?.dispose()
    this.compiled = undefined
  }
}

const executableOf = (open: Undecided, onDispose: () => void): Executable => ({
  get target() {
    return open.current().target
  },
  get bind() {
    return open.current().bind
  },
  get kernels() {
    return open.current().kernels
  },
  get arenaBytes() {
    return open.current().arenaBytes
  },
  run: (inputs) => open.current().run(inputs),
  profile: (inputs) => open.current().profile!(inputs),
  dispose: () => {
    open.dispose()
    onDispose()
  },
})

export interface TierOptions {
  /** How often each program will be called. */
  readonly calls: number
  /** The tier that the run had until now. It holds unless `useDevice` named one. */
  readonly recorded?: Tier
  readonly onWarning?: (message: string) => void
  /** Lets `auto` move to a GPU, and is told in one line why it did or did not. */
  readonly onGpuJudged?: (reason: string) => void
  /** How often in one of those calls each program but the heaviest runs, as the actor of a stateful environment does. */
  readonly innerCalls?: number
}

const advise = (reason: string, { recorded, onWarning = console.warn }: TierOptions): void => {
  if (recorded) onWarning(`This run trained on the native device, and goes on with cpu. ${reason}`)
  else if (!state.hasAdvised) onWarning(`Going on with cpu, though the native device would be faster. ${reason}`)
  state.hasAdvised = true
}

/** Compiles `body` again on the GPU, if `works`, the heaviest first, repay that and the GPU can hold them. */
const movesToGpu = (body: () => void, works: readonly Work[], options: TierOptions): boolean => {
  const [{ gpu }, { calls, recorded, innerCalls = 1, onGpuJudged }] = [state, options]
  if (!gpu || recorded || !onGpuJudged || works.length === 0) return false
  const total = (field: keyof Work): number =>
    works.reduce((sum, work, i) => sum + work[field] * (i > 0 ? innerCalls : 1), 0)
  const { repays, reason } = judgeGpu(
    gpu,
    { seconds: total('seconds') * (1 - SAVED), executed: total('executed') },
    calls,
  )
  onGpuJudged(reason)
  if (!repays) return false
  // Both backends are running, so the switch is synchronous.
  void tf.setBackend(gpu.device)
  try {
    body()
    return true
  } catch (error) {
    void tf.setBackend('cpu')
    if ((error as Error).name !== 'CompileError') throw error
    onGpuJudged(`the GPU cannot run it: ${(error as Error).message}`)
    return false
  }
}

/** Chooses a tier for the programs that `body` compiles, which keep it. Returns the device, as `activeDevice` names it. */
export const compileForCalls = (body: () => void, options: TierOptions): string => {
  const { calls, recorded } = options
  const isOpen = recorded ? recorded === 'native' && state.asked !== 'cpu' : isAuto()
  if (!(isOpen || state.gpu) || activeDevice() !== 'cpu') {
    body()
    return activeDevice()
  }
  const all = new Set<Undecided>()
  compilingWith((program, donated) => {
    const open = new Undecided(program, donated)
    all.add(open)
    return executableOf(open, () => all.delete(open))
  }, body)

  const sorted = [...all].sort((a, b) => b.work.seconds - a.work.seconds)
  if (
    movesToGpu(
      body,
      sorted.map(({ work }) => work),
      options,
    )
  )
    return activeDevice()
  const heavy = sorted.filter(
    ({ work, program }, rank) => rank === 0 || work.seconds >= LEAST_CALL_SECONDS || isLarge(program),
  )
  const works = heavy.map(({ work }) => work)
  let device: Tier = 'cpu'
  try {
    if (isOpen && (recorded || heavy.some(({ program }) => isLarge(program)) || repaysCompiling(works, calls))) {
      const { target } = openNative(state.threads)
      for (const open of heavy) open.compileFor(target)
      device = 'native'
    }
  } catch (error) {
    for (const open of heavy) open.dispose()
    if (isTooLarge(error) || !['DeviceError', 'CompileError'].includes((error as Error).name)) throw error
    advise((error as Error).message, options)
  }
  for (const open of all) open.current()
  return device
}
