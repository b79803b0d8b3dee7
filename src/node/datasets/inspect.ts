import { existsSync } from 'node:fs'
import { stat } from 'node:fs/promises'
import { join } from 'node:path'
import { spacesToJson, manifestFromJson, reading } from '../../rl/api/stored/manifest'
import { InputError } from '../../rl/core/input-error'
import { episodesOf } from '../../rl/datasets/assemble'
import { listColumns, type Column } from '../../rl/datasets/columns'
import { dtypeOf, type DatasetOmission, type Labels } from '../../rl/datasets/dataset'
import { normalizedScore, teacherOf } from '../../rl/datasets/teachers'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import { isFile } from '../files'
import { FILES } from '../folder/layout'
import { groupsOf } from './arrays'
import { meaningOf } from './names'
import { readerFor, readRawData, type ReadDatasetOptions } from './read'
import { openSafetensors, readSafetensors } from './safetensors'
import { cannotLoad, type DatasetFormat } from './source'

/** Over the finite values. Where there is none, they are all NaN. */
export type Spread = Readonly<Record<'min' | 'max' | 'mean' | 'std', number>>

export interface TensorSummary extends Spread {
  readonly path: readonly string[]
  readonly dtype: string
  readonly shape: readonly number[]
  /** How many of its values are NaN or infinite. */
  readonly nonFinite: number
}

export interface DatasetSummary {
  readonly kind: 'dataset'
  readonly format: DatasetFormat
  readonly env: string
  readonly steps: number
  readonly episodes: number
  /** How many episodes ended in a terminal state. The others were cut short. */
  readonly terminated: number
  readonly returns: Spread
  readonly lengths: Spread
  /** The mean return from random play at 0 to the expert at 100, where the environment has that scale. */
  readonly score?: number
  readonly missing: readonly DatasetOmission[]
  readonly labels?: Labels
  /** As in `run.json`. */
  readonly spaces: object
  readonly tensors: readonly TensorSummary[]
}

/** `tensors` is a safetensors file of any other kind, which has no more than those. */
export interface FileSummary {
  readonly kind: 'checkpoint' | 'policy' | 'tensors'
  readonly algorithm?: string
  readonly env?: string
  readonly steps?: number
  readonly config?: object
  readonly tensors: readonly TensorSummary[]
}

const spreadOf = (values: ArrayLike<number>): Spread & { nonFinite: number } => {
  let [count, mean, squares, min, max] = [0, 0, 0, Infinity, -Infinity]
  for (let i = 0; i < values.length; i++) {
    const value = values[i]
    if (!Number.isFinite(value)) continue
    const shift = value - mean
    mean += shift / ++count
    squares += shift * (value - mean)
    min = Math.min(min, value)
    max = Math.max(max, value)
  }
  const spread = count > 0 ? { min, max, mean } : { min: NaN, max: NaN, mean: NaN }
  return { ...spread, std: Math.sqrt(squares / count), nonFinite: values.length - count }
}

const summarize = (columns: unknown): TensorSummary[] =>
  listColumns(columns).map(([path, { values, shape }]: readonly [readonly string[], Column]) => ({
    path,
    dtype: dtypeOf(values),
    shape,
    ...spreadOf(values),
  }))

const inspectDataset = async (path: string, options: ReadDatasetOptions): Promise<DatasetSummary> => {
  const { format, spec, steps, missing, labels } = await readRawData(path, options)
  const episodes = [...episodesOf(steps)]
  const { nonFinite: _, ...returns } = spreadOf(episodes.map((episode) => episode.return))
  const { nonFinite: __, ...lengths } = spreadOf(episodes.map(({ start, end }) => end - start))
  const teacher = missing.includes('reward') ? undefined : teacherOf(spec.id)
  return {
    kind: 'dataset',
    format,
    env: spec.id,
    steps: steps.reward.shape[0],
    episodes: episodes.length,
    terminated: episodes.filter(({ end }) => steps.terminated.values[end - 1]).length,
    returns,
    lengths,
    ...(teacher && { score: normalizedScore(teacher, returns.mean) }),
    missing,
    ...(labels && { labels }),
    spaces: spacesToJson(spec),
    tensors: summarize(steps),
  }
}

/** `undefined` for a dataset. */
const inspectTensors = async (path: string, options: ReadDatasetOptions): Promise<FileSummary | undefined> => {
  const { tensors, metadata, columns } = await openSafetensors(path).catch(cannotLoad(path))
  return reading(path, () => {
    const fields = tensors.map(({ name }) => meaningOf(name)?.field)
    if (!('run' in metadata && 'checksum' in metadata)) {
      const isLog =
        options.columns ??
        ((fields.includes('obs') && fields.includes('action')) ||
          tensors.some(({ name }) => /^act(ion)?s?$/i.test(name)) ||
          groupsOf(tensors, {}).length > 0)
      return isLog ? undefined : { kind: 'tensors', tensors: summarize(columns()) }
    }
    const { algorithm, spec, config } = manifestFromJson(JSON.parse(metadata.run))
    const { kind, steps } = JSON.parse(metadata.details)
    return { kind, algorithm, env: spec.id, steps, config, tensors: summarize(columns()) }
  })
}

const checkpointIn = (folder: string): string => {
  const file = [FILES.latest, FILES.policy, FILES.previous].map((name) => join(folder, name)).find(existsSync)
  if (file === undefined) throw new InputError(`${folder} has no checkpoint: resume the run to make one.`)
  return file
}

/** What a dataset, a run folder's checkpoint or any safetensors file holds. It makes no tensor, and runs no code. */
export const inspect = (given: string, options: ReadDatasetOptions = {}): AwaitableTask<DatasetSummary | FileSummary> =>
  awaitableTask(async () => {
    const path = existsSync(join(given, FILES.manifest)) ? checkpointIn(given) : given
    const isTensors = isFile(path) && (await stat(path)).isFile() && (await readerFor(path)) === readSafetensors
    return (isTensors && (await inspectTensors(path, options))) || inspectDataset(path, options)
  })
