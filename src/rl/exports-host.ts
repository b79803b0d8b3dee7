export { recordEpisode, type EvaluateOptions, type Recording, type RecordOptions } from './run/evaluate'
