// Run folders
export { load, save, type LoadFolderOptions } from './folder/policies'
export { exportPolicy, type ExportedPolicy, type ExportOptions } from './export'
export { resume, type ResumeOptions } from './folder/resume'
export { runFolder, type RunFolderOptions } from './folder/run-folder'

// Environments, datasets and texts from files
export { openEnvironment, type OpenedEnvironment, type OpenEnvironmentOptions } from './environments'
export { inspect, type DatasetSummary, type FileSummary, type Spread, type TensorSummary } from './datasets/inspect'
export { readDataset, type ReadDatasetOptions } from './datasets/read'
export type { DatasetFormat } from './datasets/source'
export { writeDataset, type WriteDatasetOptions } from './datasets/write'
export { readTextTask } from './text/read'

// Workers and sweeps
export { openExecutor, type ExecutorOptions } from './executor'
export { sweep } from './sweep'
export type { Sweep, SweepGroup, SweepOptions, SweepPlan, SweepRun } from './sweep/types'

// Tuning, and the live page
export { tune } from './tune'
export type { Finalist, SettingRange, Tuning, TuningOptions, TuningPlan, TuningRun } from './tune/types'
export { watch, type Watcher, type WatchOptions } from './watch'
