import { existsSync } from 'node:fs'
import { recordedDevice } from '../node/folder/device'
import type { RecordingOptions } from '../node/folder/layout'
import { findByName } from '../rl/core/input-error'
import { DEVICES, useCpu, useDevice, type Device } from '../ttensor/device'
import { describeNative, gpuOfAuto } from '../ttensor/tiers'

export interface DeviceFlags {
  readonly device?: string
  readonly threads?: number
}

/** Where Linux has no GPU, searching for one would only make the native drivers print warnings. */
const mayHaveGpu = (): boolean =>
  process.platform !== 'linux' || ['/dev/dri', '/dev/nvidiactl', '/dev/dxg'].some((path) => existsSync(path))

/** Selects the device that `--device` names. */
export const openDevice = (name: string = 'auto', threads?: number): Promise<Device> => {
  const device = findByName('device', name, DEVICES, String)
  return device === 'auto' && !mayHaveGpu() ? useCpu(device, threads) : useDevice(device, { threads })
}

/** Selects the device that a run had, or else the CPU. Where `auto` chose a tier, resuming keeps that choice. */
export const reopenDevice = async (
  recording: RecordingOptions | undefined,
  threads: number | undefined,
  warn: (message: string) => void,
): Promise<Device> => {
  const name = recordedDevice(recording)
  if (recording?.auto && (name === 'cpu' || name === 'native')) return useCpu('auto', threads)
  return openDevice(name, threads).catch((error: Error) => {
    if (error.name !== 'DeviceError') throw error
    warn(`This run trained on the ${name} device, and goes on with cpu. ${error.message}`)
    return useCpu('cpu')
  })
}

/** `opened` is the device that was selected, and `running` the one that a run's iterations came to. */
export const describeDevice = (opened: Device, running?: string): string =>
  running === 'native' ? describeNative() : ([gpuOfAuto()].find((gpu) => gpu?.device === running) ?? opened).description
