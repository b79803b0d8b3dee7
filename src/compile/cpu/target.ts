import * as tf from '@tensorflow/tfjs'
import type { Block } from '../graph/node'
import { prune } from '../passes/prune'
import { forwardResiduals } from '../passes/residuals'
import type { Executable, KernelTime, Target } from '../target'
import { load, type Tier } from './load'
import { planProgram } from './plan'
import { tuning } from './tuning'

/** Calls a timed build of the program for a while: first until V8 has optimised it, then to measure. */
const profile = (
  program: Block,
  donated: readonly boolean[],
  tier: Tier,
  inputs: readonly tf.Tensor[],
): KernelTime[] => {
  const plan = planProgram(program, donated, tier.processor, true)
  const times = new Float64Array(2 * plan.kernels.length)
  const timed = load(program, plan, tier, times)
  const runFor = (duration: number): number => {
    times.fill(0)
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
      calls: times[2 * i] / runs,
      milliseconds: times[2 * i + 1] / runs,
    }))
  } finally {
    timed.dispose()
  }
}

/** The CPU back end: code for each program, specialised to its shapes. */
export const cpuTarget = (tier: Tier): Target => {
  const target: Target = {
    name: tier.name,
    processor: tier.processor,
    readsSynchronously: true,
    keepsKernel: () => false,
    compile: (traced, donated): Executable => {
      const program = prune(forwardResiduals(traced), tuning(tier.processor))
      const plan = planProgram(program, donated, tier.processor, false)
      const { run, bind, dispose } = load(program, plan, tier)
      return {
        target,
        bind,
        kernels: plan.kernels,
        arenaBytes: plan.arenaBytes,
        run: (inputs) => run(inputs, true),
        profile: (inputs) => profile(program, donated, tier, inputs),
        dispose,
      }
    },
  }
  return target
}
