// The device of a run, as `run.json` keeps it.
import * as tf from '@tensorflow/tfjs'
import { loadNativeHost } from '../../ttensor/device-native'
import type { Warn } from '../../rl/run/warnings'
import { activeDevice, askedTier, gpuOfAuto, type Tier } from '../../ttensor/tiers'
import type { RecordingOptions } from './layout'

/** For a run whose iterations are on `device`, or are not compiled yet. */
export const deviceRecord = (device?: string): Pick<RecordingOptions, 'device' | 'auto'> => {
  const auto = askedTier() === 'auto' || (device ?? activeDevice()) !== activeDevice()
  return auto ? { device, auto } : { device: activeDevice(), auto: undefined }
}

/** Undefined if `auto` has yet to choose. Before there was a native device, only the command kept one, among its options. */
export const recordedDevice = ({ device, auto, command }: RecordingOptions = {}): string | undefined =>
  device ?? (auto ? undefined : typeof command?.device === 'string' ? command.device : 'cpu')

/** The tier on which a run goes on, should that be on the CPU. A GPU is the caller's to open, or `auto`'s. */
export const tierToResume = async (recording: RecordingOptions, warn: Warn): Promise<Tier | undefined> => {
  const device = recordedDevice(recording)
  if (device === 'native') await loadNativeHost()
  if (device === undefined || device === 'cpu' || device === 'native') return device
  if (gpuOfAuto()?.device === device) await tf.setBackend(device)
  if (activeDevice() === 'cpu' && askedTier() !== 'cpu') {
    warn(`This run trained on the ${device} device, and goes on with cpu. To stay there, call useDevice first.`)
  }
  return 'cpu'
}
