import * as tf from '@tensorflow/tfjs'
import './workarounds'

export type DeviceName = 'auto' | 'cpu' | 'webgpu' | 'tensorflow'

export const useDevice = async (name: DeviceName): Promise<{ device: string; description: string }> => {
  if (name !== 'auto' && name !== 'cpu') throw Object.assign(new Error(`No ${name} device.`), { name: 'DeviceError' })
  await tf.setBackend('cpu')
  return { device: 'cpu', description: 'WebAssembly SIMD' }
}
