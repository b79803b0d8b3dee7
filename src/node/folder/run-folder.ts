import { rm, rmdir } from 'node:fs/promises'
import { join } from 'node:path'
import type { RunStage } from '../../rl'
import { andFinally } from '../../rl/run/stage'
import { deviceRecord } from './device'
import { claimFolder, FILES, writeRunFile, type RecordingOptions } from './layout'
import { checkRecording, NO_HISTORY, recorder } from './recorder'

export interface RunFolderOptions {
  /** Steps between lines of metrics. By default a hundredth of the run, and at most 10,000. */
  readonly logEvery?: number
  /** Seconds between checkpoints. By default 5, or more if writing them is slow. */
  readonly checkpointSeconds?: number
}

/** `runFolder`, which without a path makes a new folder under `runs/`, and tells `onClaimed` which. */
export const newRunFolder =
  (given: string | undefined, recording: RecordingOptions, onClaimed?: (folder: string) => void): RunStage =>
  async (plan) => {
    checkRecording(recording)
    const [folder, lock] = await claimFolder(given, plan)
    const hooks = recorder(folder, lock, recording, NO_HISTORY)
    let started = false
    /** A run that could not even start must not bar its folder to the next attempt. */
    const withdraw = async (): Promise<void> => {
      await rm(join(folder, FILES.manifest), { force: true })
      lock.release()
      if (given === undefined) await rmdir(folder)
    }
    const dataset = plan.dataset && { path: plan.dataset.path, options: plan.dataset.options, alone: !plan.env }
    const describe = (device?: string): Promise<void> =>
      writeRunFile(folder, { ...plan, recording: { ...recording, ...deviceRecord(device), dataset, from: plan.from } })
    await describe().catch((error) => andFinally(() => Promise.reject(error), [withdraw]))
    onClaimed?.(folder)
    return {
      ...hooks,
      onStart: async (progress, snapshot) => {
        started = true
        if (deviceRecord().auto) await describe(snapshot.device)
        return hooks.onStart(progress, snapshot)
      },
      close: () => (started ? andFinally(async () => hooks.close(), [lock.release]) : withdraw()),
    }
  }

/** The stage that records a run: its config, metrics and checkpoints. A folder that holds a run already is refused. */
export const runFolder = (folder: string, { logEvery, checkpointSeconds }: RunFolderOptions = {}): RunStage =>
  newRunFolder(folder, { logEvery, checkpointSeconds })
