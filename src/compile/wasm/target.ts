import * as tf from '@tensorflow/tfjs'
import { constantValues } from '../graph/elementwise'
import type { Block } from '../graph/node'
import type { DType } from '../graph/scalar'
import { prune } from '../passes/prune'
import { forwardResiduals } from '../passes/residuals'
import type { Executable, KernelTime, Target } from '../target'
import type { Region } from './allocator'
import { heap, type Allocation } from './heap'
import { BYTES } from './kernels/lanes'
import { layOutMatmul } from './matmul-layout'
import { instantiate } from './module'
import { planProgram, type Plan } from './plan'
import { allocationOf, residentTensor, takeAllocation } from './resident'

interface Loaded {
  readonly plan: Plan
  /** With `consume`, updated inputs that lie in the heap give up their memory. */
  readonly run: (inputs: readonly tf.Tensor[], consume: boolean) => tf.Tensor[]
  readonly dispose: () => void
}

const load = (program: Block, plan: Plan, tick?: (kernel: number) => void): Loaded => {
  const memory = heap()
  const main = instantiate(plan.module, memory.memory, tick)
  const constants = memory.keep(plan.constantBytes)
  for (const { node, start } of plan.constants) {
    memory.write(constants.start + start, constantValues(node) as ArrayLike<number>, node.dtype)
  }

  const copyIn = (address: number, { dataId, size, dtype }: tf.Tensor): void => {
    const resident = allocationOf(dataId)
    if (resident) memory.copy(address, resident.start, size)
    else memory.write(address, tf.engine().readSync(dataId) as ArrayLike<number>, dtype as DType)
  }

  const run = (inputs: readonly tf.Tensor[], consume: boolean): tf.Tensor[] => {
    const arena = memory.allocate(plan.arenaBytes)
    const borrowed: Region[] = [arena]
    const updated: (Allocation | undefined)[] = []
    const addresses: number[] = []
    try {
      for (let i = 0; i < inputs.length; i++) {
        const [input, tensor] = [plan.inputs[i], inputs[i]]
        if (input.kind === 'unused') continue
        if (input.kind === 'copied') {
          copyIn(arena.start + input.offset, tensor)
          continue
        }
        let region: Region | undefined = allocationOf(tensor.dataId)
        if (input.kind === 'updated') {
          const isAlone = consume && inputs.indexOf(tensor) === inputs.lastIndexOf(tensor)
          const own = isAlone ? takeAllocation(tensor.dataId) : undefined
          region = updated[input.result] = own ?? memory.keep(tensor.size * BYTES)
          if (!own) copyIn(region.start, tensor)
        } else if (region === undefined) {
          borrowed.push((region = memory.allocate(tensor.size * BYTES)))
          copyIn(region.start, tensor)
        }
        addresses[i] = region.start
        memory.write(arena.start + input.offset, [region.start], 'int32')
      }
      tick?.(-1)
      main(arena.start, constants.start)
      return program.results.map((result, i) => {
        const [allocation, place] = [updated[i], plan.results[i]]
        updated[i] = undefined
        if (allocation) return residentTensor(allocation, result, result.size)
        const base =
          place.from === 'input' ? addresses[place.input] : (place.from === 'arena' ? arena : constants).start
        return tf
          .engine()
          .makeTensor(memory.read(base + place.offset, result.size, result.dtype), [...result.shape], result.dtype)
      })
    } finally {
      for (const region of borrowed) memory.free(region)
      for (const allocation of updated) allocation?.release()
    }
  }
  return { plan, run, dispose: constants.release }
}

/** Calls a timed build of the program for a while: first until V8 has optimised it, then to measure. */
const profile = (program: Block, donated: readonly boolean[], inputs: readonly tf.Tensor[]): KernelTime[] => {
  const plan = planProgram(program, donated, true)
  const [calls, milliseconds] = [0, 0].map(() => new Float64Array(plan.kernels.length))
  let previous = 0
  const timed = load(program, plan, (kernel) => {
    if (kernel >= 0) {
      milliseconds[kernel] += performance.now() - previous
      calls[kernel]++
    }
    previous = performance.now()
  })
  const runFor = (duration: number): number => {
    for (const totals of [calls, milliseconds]) totals.fill(0)
    let runs = 0
    for (const start = performance.now(); runs === 0 || performance.now() - start < duration; runs++) {
      tf.dispose(timed.run(inputs, false))
    }
    return runs
  }
  try {
    runFor(300)
    const runs = runFor(200)
    return plan.kernels.map((kernel, i) => ({
      ...kernel,
      calls: calls[i] / runs,
      milliseconds: milliseconds[i] / runs,
    }))
  } finally {
    timed.dispose()
  }
}

/** The CPU back end: one WebAssembly SIMD module for each program, specialised to its shapes. */
export const wasmTarget: Target = {
  name: 'simd',
  readsSynchronously: true,
  keepsKernel: () => false,
  compile: (traced, donated): Executable => {
    const program = prune(forwardResiduals(traced), layOutMatmul)
    const { plan, run, dispose } = load(program, planProgram(program, donated, false))
    return {
      kernels: plan.kernels,
      arenaBytes: plan.arenaBytes,
      run: (inputs) => run(inputs, true),
      profile: (inputs) => profile(program, donated, inputs),
      dispose,
    }
  },
}
