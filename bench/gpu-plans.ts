// What WebGPU would be sent for an iteration of training. Planning needs no adapter.
import * as tf from '@tensorflow/tfjs'
import type { Env } from 'tensorgrove/envs'
import { inThisThread } from '../src/rl/core/executor'
import { useCpuTarget } from '../src/compile'
import { planProgram, type Plan } from '../src/compile/device/webgpu/plan'
import { prune } from '../src/compile/passes/prune'
import { forwardResiduals } from '../src/compile/passes/residuals'
import { configure, type Algorithm } from '../src/rl/core/algorithm'
import { orThrow } from '../src/rl/core/awaitable'
import { trainingFor } from '../src/rl/run/online'

/** What every adapter offers. */
export const DEFAULT_LIMITS = {
  maxStorageBuffersPerShaderStage: 8,
  maxStorageBufferBindingSize: 2 ** 27,
  maxBufferSize: 2 ** 28,
}

export const planOfIteration = async (algorithm: Algorithm, env: Env, settings: object = {}): Promise<Plan> => {
  await tf.setBackend('cpu')
  const config = orThrow(configure(algorithm, env.spec.id, settings))
  const agent = algorithm.agent(env.spec, config, { env })
  const executor = inThisThread({ algorithms: [], environments: [] })
  const training = algorithm.training?.(agent, env, config, executor) ?? trainingFor(agent, env)
  const state = await training.start(0)
  let plan!: Plan
  useCpuTarget({
    name: 'plan',
    readsSynchronously: false,
    keepsKernel: () => false,
    compile: (traced, donated) => {
      plan = planProgram(prune(forwardResiduals(traced)), donated, DEFAULT_LIMITS)
      return { kernels: plan.kernels, arenaBytes: 0, run: () => [], dispose: () => {} }
    },
  })
  try {
    training.compile(state)
    return plan
  } finally {
    useCpuTarget(undefined)
    tf.dispose(state as tf.TensorContainer)
    await training.close()
  }
}
