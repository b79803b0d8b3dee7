import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { activeTarget, compile, isTapeOn, isTracing, type Executable, type Target } from '../compile'
import { requireFunctions } from '../tree/arguments'
import { formatPath } from '../tree/path'
import { TensorError } from './check'
import { invalidate } from './donation'
import { reportOf, type ProgramReport, type ProgramTimes } from './report'
import { assemble, differenceOf, fits, mapTensors, skeletonLeaves, takeApart, type Skeleton } from './skeleton'
import { compilerFor } from './tiers'
import './workarounds'

/** Each jitted function keeps this many programs, dropping the least recently used. */
const MOST_PROGRAMS = 32
const TRACES_BEFORE_WARNING = 8

export interface JitOptions {
  /** For messages. Defaults to the function's own name. */
  readonly name?: string
  /** Positions of arguments whose tensors the call takes over: their memory is updated in place, and they are disposed. */
  readonly donate?: readonly number[]
}

export interface Jitted<Args extends readonly unknown[], Result> {
  (...args: Args): Result
  /** Traces and compiles for such arguments, without running. */
  readonly compile: (...args: Args) => void
  /** The fused kernels and the arena size of the program for such arguments. */
  readonly inspect: (...args: Args) => ProgramReport
  /** As `inspect`, with the time of each kernel. Runs the program for about half a second, and donates nothing. */
  readonly profile: (...args: Args) => ProgramTimes
  /** Frees the cached programs. A later call compiles again. */
  readonly dispose: () => void
}

interface Program {
  readonly target: Target
  readonly args: Skeleton
  readonly result: Skeleton
  readonly donated: readonly boolean[]
  readonly executable: Executable
}

/** An object that is neither walked nor immutable could change between calls without the program noticing. */
const refuseOpaqueObjects = (operation: string, skeleton: Skeleton, remedy: string): void => {
  for (const [path, leaf] of skeletonLeaves(skeleton)) {
    if (leaf.kind !== 'static' || typeof leaf.value !== 'object' || leaf.value === null) continue
    throw new TensorError(
      operation,
      path,
      `an object of class ${leaf.value.constructor?.name} cannot be traced. ${remedy}`,
    )
  }
}

/** `jit`, for the library's own functions too, which expect many shapes and so do not warn. */
export const createJit = <Args extends readonly unknown[], Result>(
  fn: (...args: Args) => Result,
  { name = fn.name || 'anonymous', donate = [] }: JitOptions,
  tracesBeforeWarning: number,
): Jitted<Args, Result> => {
  const label = `jit(${name})`
  /** Most recently used first. */
  const programs: Program[] = []
  let traces = 0

  const warnOfRetracing = (args: Skeleton): void => {
    const change = programs.length > 0 ? differenceOf(programs[0].args, args) : undefined
    if (change === undefined || ++traces !== tracesBeforeWarning) return
    const [position, ...path] = change.path
    const place =
      position === undefined ? 'the arguments' : `argument ${position}${path.length ? ` at ${formatPath(path)}` : ''}`
    console.warn(
      `${label} has been compiled again ${traces} times; this time ${place} changed from ${change.before} to ` +
        `${change.after}. Keep shapes fixed, and pass values that change as tensors.`,
    )
  }

  const build = (args: Args, target: Target): Program => {
    const { skeleton, tensors } = takeApart(args)
    refuseOpaqueObjects(`${label}, among its arguments`, skeleton, 'Pass tensors, or let the function close over it.')
    const absent = donate.find((position) => !Object.hasOwn(args, position))
    if (absent !== undefined) throw new TensorError(label, [], `cannot donate argument ${absent} of ${args.length}`)
    warnOfRetracing(skeleton)
    const donated = args.flatMap((arg, position) => takeApart(arg).tensors.map(() => donate.includes(position)))
    let result = skeleton
    const flat = (inputs: Tensor[]): Tensor[] => {
      const parts = takeApart(fn(...assemble<Args>(skeleton, inputs)))
      refuseOpaqueObjects(`${label}, in its result`, parts.skeleton, 'Return tensors, synchronously.')
      result = parts.skeleton
      return parts.tensors
    }
    const executable = compile(flat, tensors, donated, compilerFor(target))
    return { target, args: skeleton, result, donated, executable }
  }

  /** The program for `args`, whose tensors are left in `tensors`. */
  const programFor = (args: Args, tensors: Tensor[] = []): Program => {
    if (isTracing()) throw new TensorError(label, [], 'cannot be compiled on its own inside another jit')
    const target = activeTarget()
    const matches = (program: Program): boolean => {
      tensors.length = 0
      return program.target === target && fits(program.args, args, tensors)
    }
    const index = programs.findIndex(matches)
    if (index > 0) programs.unshift(...programs.splice(index, 1))
    if (index < 0) {
      programs.unshift(build(args, target))
      for (const evicted of programs.splice(MOST_PROGRAMS)) evicted.executable.dispose()
      matches(programs[0])
    }
    for (const tensor of tensors) tensor.throwIfDisposed()
    return programs[0]
  }

  const call = (...args: Args): Result => {
    // An enclosing trace compiles the function in line, and an enclosing gradient needs its operations on the tape.
    if (isTracing() || isTapeOn()) {
      return tf.tidy(() => mapTensors(fn(...args), tf.clone) as tf.TensorContainer) as Result
    }
    const tensors: Tensor[] = []
    const { executable, result, donated } = programFor(args, tensors)
    if (donate.length === 0) return assemble(result, executable.run(tensors))
    const given = tensors.filter((_, i) => donated[i])
    if (given.some((tensor) => tensor instanceof tf.Variable))
      throw new TensorError(label, [], 'cannot donate a tf.Variable')
    try {
      return assemble(result, executable.run(tensors))
    } finally {
      invalidate(given)
    }
  }

  return Object.assign(call, {
    compile: (...args: Args): void => void programFor(args),
    inspect: (...args: Args): ProgramReport => {
      const { target, executable } = programFor(args)
      return reportOf(target.name, executable.arenaBytes, executable.kernels)
    },
    profile: (...args: Args): ProgramTimes => {
      const tensors: Tensor[] = []
      const { target, executable } = programFor(args, tensors)
      if (!executable.profile) throw new TensorError(label, [], `kernels cannot be timed one by one on ${target.name}`)
      return reportOf(target.name, executable.arenaBytes, executable.profile(tensors))
    },
    dispose: (): void => {
      for (const { executable } of programs.splice(0)) executable.dispose()
    },
  })
}

/**
 * Compiles a pure function of tensors. It is traced once for each combination of structure, shapes, dtypes and
 * static values (numbers, strings, functions) among its arguments. Results are fresh tensors that the caller owns.
 */
export const jit = <Args extends readonly unknown[], Result>(
  fn: (...args: Args) => Result,
  options: JitOptions = {},
): Jitted<Args, Result> => {
  requireFunctions('jit', { fn })
  return createJit(fn, options ?? {}, TRACES_BEFORE_WARNING)
}
