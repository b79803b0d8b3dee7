import * as tf from '@tensorflow/tfjs'
import type * as Peer from '@tensorflow/tfjs-backend-webgpu'
import { singleton, withOverrides } from '../compile'
import { DeviceError, importInNode, isNode, type Candidate } from './device-peers'
import { makeIntegersExact } from './device-webgpu-integers'

/** The fields of an adapter that TensorFlow.js's copy of the WebGPU types predates. */
type Adapter = GPUAdapter & { readonly info?: GPUAdapterInfo & { readonly isFallbackAdapter?: boolean } }

/** Not every software adapter reports itself as a fallback. */
const SOFTWARE = /swiftshader|llvmpipe|lavapipe|softpipe|software|basic render|\bwarp\b/i

/** A device gets these limits as high as its adapter allows. The first lets a shader take more tensors at once. */
const RAISED_LIMITS = [
  'maxStorageBuffersPerShaderStage',
  'maxStorageBufferBindingSize',
  'maxBufferSize',
  'maxComputeWorkgroupStorageSize',
  'maxComputeWorkgroupsPerDimension',
  'maxComputeWorkgroupSizeX',
  'maxComputeInvocationsPerWorkgroup',
] as const

/** Dawn lives for as long as its `gpu` is referred to. A device is opened once, unless it is lost, since tensors belong to it. */
const state = singleton('webgpu', (): { gpu?: GPU; opened?: Candidate; isLost?: boolean } => ({}))

const notInstalled = (cause: unknown): DeviceError =>
  DeviceError.missing(
    `The webgpu device needs optional packages: npm install @tensorflow/tfjs-backend-webgpu${isNode() ? ' webgpu' : ''}`,
    [cause],
  )

const loadDawn = async (): Promise<GPU> => {
  if (!isNode())
    throw new DeviceError('This browser has no WebGPU, or the page is served by neither HTTPS nor localhost.')
  const dawn = await importInNode<{ create: (flags: string[]) => GPU; globals: object }>('webgpu').catch((cause) => {
    throw notInstalled(cause)
  })
  Object.assign(globalThis, dawn.globals)
  return dawn.create([])
}

/** A literal name, so that a bundler includes the package; in a `try`, so that it may be absent. */
const loadPeer = async (): Promise<typeof Peer> => {
  try {
    const loaded = await import('@tensorflow/tfjs-backend-webgpu')
    return 'WebGPUBackend' in loaded ? loaded : (loaded as { default: typeof Peer }).default
  } catch (cause) {
    throw notInstalled(cause)
  }
}

/** WebGPU reports a failure or a lost device later, and leaves zeros behind. This backend then refuses to read them. */
const checkedBackend = ({ WebGPUBackend }: typeof Peer, device: GPUDevice, info?: GPUAdapterInfo): tf.KernelBackend => {
  let failure: Error | undefined
  device.onuncapturederror = ({ error }) =>
    void (failure ??= new Error(`WebGPU failed, so its results cannot be trusted: ${error.message}`))
  const lost = device.lost.then(({ reason, message }) => {
    failure = new DeviceError(
      `The WebGPU device was lost (${message.trim() || reason}), and its tensors with it. A driver does that after a reset, ` +
        'or to work that takes too long. A run can resume from its last checkpoint.',
    )
    state.isLost = true
  })
  class CheckedBackend extends WebGPUBackend {
    override async read(dataId: object): Promise<tf.backend_util.BackendValues> {
      const values = await super.read(dataId).catch(async (error: Error) => {
        // A read is aborted before the loss is announced.
        if (error.name === 'AbortError') await Promise.race([lost, new Promise((resolve) => setTimeout(resolve, 1000))])
        throw failure ?? error
      })
      if (failure) throw failure
      return values
    }

    /** TensorFlow.js reads synchronously by way of a canvas, which Node lacks. */
    override readSync(dataId: object): tf.backend_util.BackendValues {
      if (this.tensorMap.get(dataId).values) return super.readSync(dataId)
      if (failure) throw failure
      if ('OffscreenCanvas' in globalThis) return super.readSync(dataId)
      throw new Error('A tensor on WebGPU cannot be read synchronously. Await its data() or array() first.')
    }
  }
  return new CheckedBackend(device, info)
}

const register = async (gpu: GPU, adapter: Adapter): Promise<void> => {
  const peer = await loadPeer()
  makeIntegersExact()
  if (tf.engine().registry.webgpu && !state.isLost) return
  const requiredLimits = Object.fromEntries(RAISED_LIMITS.map((name) => [name, adapter.limits[name]]))
  const device = await adapter.requestDevice({ requiredLimits }).catch((cause: Error) => {
    throw new DeviceError(`The WebGPU adapter could not be opened: ${cause.message}`, { cause })
  })
  // The constructor insists on `navigator.gpu`, which Node lacks.
  const create = (): tf.KernelBackend => checkedBackend(peer, device, adapter.info)
  const { navigator } = globalThis
  const backend = navigator?.gpu
    ? create()
    : withOverrides(navigator ?? globalThis, navigator ? { gpu } : { navigator: { gpu } }, create)
  if (tf.findBackendFactory('webgpu')) tf.removeBackend('webgpu')
  tf.registerBackend('webgpu', () => backend)
  state.isLost = false
}

export const findWebGPU = async (): Promise<Candidate> => {
  if (state.opened && !state.isLost && tf.engine().registry.webgpu) return state.opened
  const gpu = globalThis.navigator?.gpu ?? (state.gpu ??= await loadDawn())
  const adapter: Adapter | null = await gpu.requestAdapter({ powerPreference: 'high-performance' })
  if (!adapter) {
    const advice = isNode() ? "Install your GPU's driver, and on Linux the Vulkan loader (libvulkan1)" : 'Enable WebGPU'
    throw new DeviceError(`WebGPU found no adapter. ${advice}, or use the cpu device.`)
  }
  const {
    vendor,
    architecture,
    device,
    description,
    isFallbackAdapter = adapter.isFallbackAdapter,
  } = adapter.info ?? {}
  const isGpu = !isFallbackAdapter && !SOFTWARE.test([vendor, architecture, device, description].join(' '))
  const label = [vendor, architecture].filter(Boolean).join(' ') || description || 'an unnamed adapter'
  const found = { description: `WebGPU on ${label}${isGpu ? '' : ' (a software adapter)'}`, isGpu }
  return {
    ...found,
    register: async () => {
      await register(gpu, adapter)
      state.opened = found
    },
  }
}
