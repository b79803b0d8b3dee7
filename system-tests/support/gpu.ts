import { existsSync } from 'node:fs'
import { constants } from 'node:os'

/** Debian's `chromium-common` has a Vulkan loader and SwiftShader, a driver that runs on the CPU. */
const CHROMIUM = '/usr/lib/chromium'
const DRIVER = `${CHROMIUM}/vk_swiftshader_icd.json`
const RTLD_NODELETE = 0x1000

/**
 * Points WebGPU at SwiftShader, in this process and its children, unless `VK_ICD_FILENAMES` names a driver already or
 * Chromium is absent.
 */
export const offerSoftwareAdapter = (): void => {
  if (process.env.VK_ICD_FILENAMES || !existsSync(DRIVER)) return
  process.env.VK_ICD_FILENAMES = DRIVER
  process.env.LD_LIBRARY_PATH = [process.env.LD_LIBRARY_PATH, CHROMIUM].filter(Boolean).join(':')
  // The search path of a running process is fixed, so here the loader is opened by hand.
  try {
    process.dlopen({ exports: {} }, `${CHROMIUM}/libvulkan.so.1`, constants.dlopen.RTLD_LAZY | RTLD_NODELETE)
  } catch {
    // Node objects that it is no addon. It stays loaded.
  }
}

/** What `body` asks of WebGPU. A read is a buffer mapped to the host; its size in bytes is noted. */
export const trafficOf = async (body: () => unknown) => {
  const traffic = { dispatches: 0, workgroups: 0, submits: 0, copies: 0, reads: [] as number[] }
  const watch = <Owner>(
    owner: Owner,
    method: keyof Owner,
    note: (self: Owner, ...args: number[]) => unknown,
  ): (() => void) => {
    const original = owner[method]
    owner[method] = function (this: Owner, ...args: unknown[]) {
      note(this, ...(args as number[]))
      return (original as (...args: unknown[]) => unknown).apply(this, args)
    } as typeof original
    return () => void (owner[method] = original)
  }
  const restorers = [
    watch(GPUComputePassEncoder.prototype, 'dispatchWorkgroups', (_, x, y = 1, z = 1) => {
      traffic.dispatches++
      traffic.workgroups += x * y * z
    }),
    watch(GPUQueue.prototype, 'submit', () => traffic.submits++),
    watch(GPUCommandEncoder.prototype, 'copyBufferToBuffer', () => traffic.copies++),
    watch(GPUBuffer.prototype, 'mapAsync', ({ size }) => traffic.reads.push(size)),
  ]
  try {
    await body()
    return traffic
  } finally {
    for (const restore of restorers) restore()
  }
}
