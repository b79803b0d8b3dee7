// The device of a run, as `run.json` keeps it.
import { activeDevice, askedTier } from '../../ttensor/tiers'
import type { RecordingOptions } from './layout'

/** For a run whose iterations are on `device`, or are not compiled yet. */
export const deviceRecord = (device?: string): Pick<RecordingOptions, 'device' | 'auto'> => {
  const auto = askedTier() === 'auto' || (device ?? activeDevice()) !== activeDevice()
  return auto ? { device, auto } : { device: activeDevice(), auto: undefined }
}

/** Undefined if `auto` has yet to choose. Before there was a native device, only the command kept one, among its options. */
export const recordedDevice = ({ device, auto, command }: RecordingOptions = {}): string | undefined =>
  device ?? (auto ? undefined : typeof command?.device === 'string' ? command.device : 'cpu')
