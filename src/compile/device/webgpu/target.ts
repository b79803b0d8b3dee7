import type * as tf from '@tensorflow/tfjs'
import type { WebGPUBackend } from '@tensorflow/tfjs-backend-webgpu'
import type { Block } from '../../graph/node'
import { prune } from '../../passes/prune'
import { forwardResiduals } from '../../passes/residuals'
import type { Executable, Target } from '../../target'
import { inputBuffer, pageBuffer, planProgram, resultBuffer, type Plan } from './plan'
import { Runner } from './runner'
import { leavesOf } from './stages'
import { WORD } from './task'
import { bufferBehind, isSoleOwner, newTensor, submitPending } from './tensors'

const createArena = (device: GPUDevice, { pages, constants }: Plan): GPUBuffer[] => {
  const arena = pages.map((size) =>
    device.createBuffer({ size, usage: GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_DST }),
  )
  for (const { start, values } of constants) {
    const words = values instanceof Float32Array ? new Float32Array(values) : new Int32Array(values)
    device.queue.writeBuffer(arena[0], start * WORD, words.buffer)
  }
  return arena
}

const load = (backend: WebGPUBackend, program: Block, plan: Plan): Executable => {
  const { device } = backend
  const arena = createArena(device, plan)
  const runner = new Runner(device, plan.commands)
  const bound = new Set(leavesOf(plan.commands).flatMap(({ bindings }) => bindings.map(({ buffer }) => buffer)))

  const run = (inputs: readonly tf.Tensor[]): tf.Tensor[] => {
    const buffers: GPUBuffer[] = []
    arena.forEach((buffer, page) => (buffers[pageBuffer(program, page)] = buffer))
    for (const [i, input] of inputs.entries()) {
      const index = inputBuffer(program, i)
      if (bound.has(index) || plan.donors.includes(i)) buffers[index] = bufferBehind(backend, input)
    }
    const copies = device.createCommandEncoder()
    const results = program.results.map((type, i) => {
      const donor: tf.Tensor | undefined = inputs[plan.donors[i]]
      const gives = donor && inputs.indexOf(donor) === inputs.lastIndexOf(donor) && isSoleOwner(backend, donor)
      const result = newTensor(backend, type, gives ? donor : undefined)
      if (type.size === 0) return result
      const buffer = (buffers[resultBuffer(i)] = bufferBehind(backend, result))
      if (donor && !gives) copies.copyBufferToBuffer(bufferBehind(backend, donor), 0, buffer, 0, type.size * WORD)
      return result
    })
    submitPending(backend)
    device.queue.submit([copies.finish()])
    runner.run(buffers)
    return results
  }
  const dispose = (): void => {
    runner.dispose()
    for (const page of arena) page.destroy()
  }
  return { kernels: plan.kernels, arenaBytes: plan.pages.reduce((sum, bytes) => sum + bytes), run, dispose }
}

/** The WebGPU back end: every step is generated WGSL, and a call reads nothing back. */
export const webgpuTarget = (backend: WebGPUBackend): Target => ({
  name: 'webgpu',
  readsSynchronously: false,
  keepsKernel: () => false,
  compile: (traced, donated): Executable => {
    const program = prune(forwardResiduals(traced))
    return load(backend, program, planProgram(program, donated, backend.device.limits))
  },
})
