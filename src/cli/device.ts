import { existsSync } from 'node:fs'
import { findByName } from '../rl/core/input-error'
import { useDevice } from '../ttensor/device'

export const DEVICES = ['auto', 'cpu', 'webgpu', 'tensorflow'] as const

/** Where Linux has no GPU, searching for one would only make the native drivers print warnings. */
const mayHaveGpu = (): boolean =>
  process.platform !== 'linux' || ['/dev/dri', '/dev/nvidiactl', '/dev/dxg'].some((path) => existsSync(path))

/** Selects the device that `--device` names. */
export const openDevice = (name: string = 'auto'): ReturnType<typeof useDevice> => {
  const device = findByName('device', name, DEVICES, String)
  return useDevice(device === 'auto' && !mayHaveGpu() ? 'cpu' : device)
}
