import * as tf from '@tensorflow/tfjs'
import type { Block } from '../graph/node'
import { prune } from '../passes/prune'
import { forwardResiduals } from '../passes/residuals'
import type { Executable, KernelTime, Target } from '../target'
import { load } from './load'
import { tuneProducts } from './products'
import { planProgram } from './plan'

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
    const program = prune(forwardResiduals(traced), tuneProducts)
    const plan = planProgram(program, donated, false)
    const { run, dispose } = load(program, plan)
    return {
      kernels: plan.kernels,
      arenaBytes: plan.arenaBytes,
      run: (inputs) => run(inputs, true),
      profile: (inputs) => profile(program, donated, inputs),
      dispose,
    }
  },
}
