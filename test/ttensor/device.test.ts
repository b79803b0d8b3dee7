import * as tf from '@tensorflow/tfjs'
import { jit, useDevice } from 'tensorgrove/ttensor'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { judgeGpu } from '../../src/ttensor/device-choice'
import { importInNode } from '../../src/ttensor/device-peers'
import { gpuOfAuto } from '../../src/ttensor/tiers'

vi.mock('../../src/ttensor/device-peers', async (original) => ({ ...(await original()), importInNode: vi.fn() }))
vi.mock('@tensorflow/tfjs-backend-webgpu', () => ({
  WebGPUBackend: class extends tf.KernelBackend {
    dispose() {}
  },
}))

/** Only these native packages are installed. Each is a function that does what loading it would. */
const install = (packages) =>
  vi.mocked(importInNode).mockImplementation(async (name) => {
    if (name in packages) return packages[name]()
    throw Object.assign(new Error(`Cannot find package '${name}'`), { code: 'ERR_MODULE_NOT_FOUND' })
  })

const tensorflow = (isUsingGpuDevice: boolean) => () => {
  tf.registerBackend('tensorflow', () => Object.assign(new tf.KernelBackend(), { isUsingGpuDevice, dispose() {} }))
  return tf.setBackend('tensorflow')
}

const gpuWith = (info?: object) => ({
  requestAdapter: async () =>
    info && { info, limits: {}, requestDevice: async () => ({ lost: new Promise(() => {}) }) },
})
const browserWith = (info?: object) => vi.stubGlobal('navigator', { gpu: gpuWith(info) })

const expectRefusal = (name, message: RegExp) =>
  expect(useDevice(name)).rejects.toMatchObject({ name: 'DeviceError', message: expect.stringMatching(message) })

beforeEach(() => void install({}))
afterEach(async () => {
  vi.unstubAllGlobals()
  for (const name of ['tensorflow', 'webgpu']) if (tf.findBackendFactory(name)) tf.removeBackend(name)
  await useDevice('cpu')
})

test.each(['cpu', 'auto'] as const)('with no optional package, %s is SIMD', async (name) => {
  expect(await useDevice(name)).toEqual({ device: 'cpu', description: 'WebAssembly SIMD on the CPU' })
  expect(jit(tf.neg).inspect(tf.scalar(1)).target).toBe('simd')
})

describe('a device that cannot be had', () => {
  test('says what to install, and leaves the backend as it was', async () => {
    await expectRefusal('tensorflow', /npm install @tensorflow\/tfjs-node-gpu .*npm install @tensorflow\/tfjs-node\.$/)
    await expectRefusal('webgpu', /npm install @tensorflow\/tfjs-backend-webgpu webgpu$/)
    expect(tf.getBackend()).toBe('cpu')
  })

  test('says why an installed package did not load', async () => {
    install({ '@tensorflow/tfjs-node-gpu': () => Promise.reject(new Error('tfjs_binding.node can not be found')) })
    await expectRefusal('tensorflow', /Loading failed: tfjs_binding.node/)
    expect((await useDevice('auto')).device).toBe('cpu')
  })

  test('says that there is no adapter', () => {
    browserWith(undefined)
    return expectRefusal('webgpu', /no adapter/)
  })

  test.each(['webgl', 'constructor'])('lists the devices when asked for %s', (name) =>
    expectRefusal(name, /auto, cpu, webgpu, tensorflow/),
  )
})

describe('auto', () => {
  test('offers runs WebGPU before CUDA, and stays on the CPU meanwhile', async () => {
    install({ '@tensorflow/tfjs-node-gpu': tensorflow(true) })
    expect([(await useDevice('auto')).device, tf.getBackend()]).toEqual(['cpu', 'cpu'])
    expect(gpuOfAuto()).toEqual({ device: 'tensorflow', description: 'TensorFlow on a CUDA GPU' })
    browserWith({ vendor: 'apple', architecture: 'metal-3', isFallbackAdapter: false })
    expect([(await useDevice('auto')).device, tf.getBackend()]).toEqual(['cpu', 'cpu'])
    expect(gpuOfAuto()).toEqual({ device: 'webgpu', description: 'WebGPU on apple metal-3' })
  })

  test.each(['@tensorflow/tfjs-node-gpu', '@tensorflow/tfjs-node'])('leaves %s alone without a GPU', async (name) => {
    install({ [name]: tensorflow(false) })
    expect([(await useDevice('auto')).device, tf.getBackend(), gpuOfAuto()]).toEqual(['cpu', 'cpu', undefined])
    expect(await useDevice('tensorflow')).toEqual({ device: 'tensorflow', description: 'TensorFlow on the CPU' })
    expect(tf.getBackend()).toBe('tensorflow')
  })

  test.each([
    ['webgpu', 1e-3, 1e6, false, 'a dispatch has about 1 µs of work, and the GPU repays from 50 µs'],
    ['webgpu', 0.1, 1e6, true, 'a dispatch has about 100 µs of work, and the GPU repays from 50 µs'],
    ['tensorflow', 0.1, 1e6, false, 'a dispatch has about 10 µs of work, and the GPU repays from 50 µs'],
    ['webgpu', 0.1, 20, false, 'the run is too short to repay the GPU'],
  ] as const)('judges %s for 10,000 operations in %f s, %i times', (device, seconds, calls, repays, reason) => {
    expect(judgeGpu({ device, description: '' }, { seconds, executed: 1e4 }, calls)).toEqual({ repays, reason })
  })

  test.each([
    { vendor: 'acme', isFallbackAdapter: true },
    { vendor: 'google', architecture: 'swiftshader' },
    { vendor: 'mesa', description: 'llvmpipe (LLVM 15.0.6, 256 bits)' },
    { vendor: 'microsoft', architecture: 'warp' },
  ])('never takes the software adapter of $vendor', async (info) => {
    browserWith(info)
    expect([(await useDevice('auto')).device, gpuOfAuto()]).toEqual(['cpu', undefined])
    expect((await useDevice('webgpu')).description).toContain('a software adapter')
  })
})
