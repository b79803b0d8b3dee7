import * as tf from '@tensorflow/tfjs'
import { findByName } from '../rl/config/input-error'
import { useDevice } from '../ttensor/device'

export const DEVICES = ['auto', 'cpu', 'webgpu', 'tensorflow'] as const

/** Selects the device that `--device` names. */
export const openDevice = (name: string = 'auto'): ReturnType<typeof useDevice> => {
  // Production mode only silences TensorFlow.js's log, which opens with an advertisement.
  tf.enableProdMode()
  return useDevice(findByName('device', name, DEVICES, String))
}
