// From the flags of `train` to a run that is ready to go.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import type { Env } from '../envs'
import { algorithmsIn, openAlgorithm } from '../node/algorithms'
import { withCatalogue } from '../node/catalogue'
import { readRecord } from '../node/config/read'
import { readDataset } from '../node/datasets/read'
import { withOptions, type GymnasiumOptions } from '../node/environments/gymnasium-options'
import { readingOf } from '../node/folder/dataset'
import { recordedDevice } from '../node/folder/device'
import { FILES, readRunFile, type RecordingOptions } from '../node/folder/layout'
import { load } from '../node/folder/policies'
import { resumeFolder } from '../node/folder/resume'
import { newRunFolder } from '../node/folder/run-folder'
import { isModulePath } from '../node/modules'
import { InputError } from '../rl'
import type { Algorithm, Dataset, Policy, ReadingOptions, Run, RunStage, TrainOptions } from '../rl'
import { configure } from '../rl/core/algorithm'
import { settingsAsMeant } from '../rl/core/config'
import type { Recipe } from '../rl/datasets/recipes'
import { orThrow } from '../rl/core/awaitable'
import { refuseDataset, specFor } from '../rl/api/fitness'
import { readingFlags } from './dataset-options'
import { inheriting } from '../rl/api/fine-tuning/settings'
import { dispose } from '../rl/core/host'
import { reading, recipeOf } from '../rl/api/stored/manifest'
import { trainFrom } from '../rl/api/train'
import type { Device } from '../ttensor/device'
import { worldModel, worldModelOn } from '../world-model'
import { describeDevice, openDevice, reopenDevice, type DeviceFlags } from './device'
import { environmentOf, idWith, recall, toRemember, withoutUndefined, type Remembered } from '../node/remembered'
import { handsOutJobs, learnerThreads } from './jobs'
import { recallAt } from '../node/player'
import { warner, whole, type Streams } from './print'
import { parseAssignments } from './values'

export interface TrainFlags extends Remembered, DeviceFlags, ReadingOptions {
  readonly seed?: number
  readonly steps?: number
  readonly actors?: number
  /** Never remembered: it may hold a password. */
  readonly queue?: string
  readonly dataset?: string
  readonly from?: string
  readonly reinitialize?: readonly string[]
  readonly freeze?: readonly string[]
  readonly config?: string
  readonly set?: readonly string[]
  readonly out?: string
  readonly resume?: string
  readonly logEvery?: number
  readonly checkpointSeconds?: number
  readonly watch?: boolean
  readonly port?: number
}

/** A new run or a resumed one, ready to go. */
export interface PreparedRun {
  /** A run on a dataset may have none. */
  readonly env?: Env
  readonly device: Device
  readonly remembered: Remembered
  /** Its config, if it hands out jobs. */
  readonly spread?: object
  /** Known once the run has claimed it. */
  readonly folder: () => string | undefined
  readonly run: (options: TrainOptions & { readonly stages: readonly RunStage[] }) => Promise<Run>
}

/**
 * The settings of the file, overridden by `--set`, overridden by `--seed`, `--steps`, `--actors` and `--freeze`. And what
 * gives an id the file's `envArgs` and `envWrappers`, and then those of the flags.
 */
export const settingsFrom = async (
  flags: Omit<TrainFlags, 'env'>,
): Promise<[settings: Record<string, unknown>, idOf: (id: string) => string]> => {
  const { config, set = [], seed, steps, actors, freeze } = flags
  const { envArgs, envWrappers, ...stored } =
    config === undefined ? ({} as Record<string, unknown>) : await readRecord(config)
  const options = { kwargs: envArgs, wrappers: envWrappers } as GymnasiumOptions
  return [
    { ...stored, ...parseAssignments(set), ...withoutUndefined({ seed, steps, actors, freeze }) },
    (id) => idWith(withOptions(id, options), flags),
  ]
}

const recordingOf = ({ logEvery, checkpointSeconds }: TrainFlags, command: Remembered): RecordingOptions =>
  withoutUndefined({ logEvery, checkpointSeconds, command })

const environmentIfAny = async (flags: Remembered, spreads: boolean): Promise<{ env?: Env; id?: string }> => {
  if (spreads && flags.maxEpisodeSteps !== undefined) {
    throw new InputError(
      'Workers open the environment themselves, without --max-episode-steps. Give it a timeLimit in its module.',
    )
  }
  return flags.env === undefined ? {} : environmentOf({ ...flags, env: flags.env, ...(spreads && { workers: 0 }) })
}

const datasetIfAny = async (
  flags: TrainFlags,
  streams: Streams,
  recorded?: ReadingOptions,
): Promise<Dataset | undefined> => {
  const given = readingFlags(flags)
  const options = Object.keys(given).length > 0 ? given : recorded
  return flags.dataset === undefined
    ? undefined
    : readDataset(flags.dataset, { ...options, onWarning: warner(streams) })
}

const dataLine = (algorithm: Algorithm, config: object, dataset: Dataset | undefined): string => {
  const { data, dataEpisodes } = config as Recipe
  if (dataset) return `Data: ${whole(dataset.transitions.reward.size)} steps from ${dataset.path}\n`
  return algorithm.dataset
    ? `Data: no --dataset was given, so the run makes its own: ${whole(dataEpisodes)} ${data} episodes\n`
    : ''
}

/** The policy that `--from` names. Its algorithm is the one to train, a built-in one, or that which its run remembers. */
const policyAt = async (
  path: string,
  algorithm: Algorithm,
  env: Env | undefined,
  streams: Streams,
): Promise<Policy> => {
  const isAlike = existsSync(join(path, FILES.manifest)) && (await readRunFile(path)).algorithm === algorithm.id
  const others = isAlike ? [] : await algorithmsIn((await recallAt(path, {})).algorithm)
  const options = { onWarning: warner(streams), algorithms: [...others, algorithm] }
  // Only a policy that plays by the rules of a game needs one, and then it must be its own.
  return Promise.resolve(load(path, options)).catch((error) =>
    Promise.resolve(load(path, { ...options, env })).catch(() => Promise.reject(error)),
  )
}

/** A world model is built on a language model. Any other policy is fine-tuned. */
const startOf = (algorithm: Algorithm, from?: Policy): { algorithm: Algorithm; from?: Policy } =>
  from && algorithm.id === worldModel.id && from.algorithm !== worldModel.id
    ? { algorithm: worldModelOn(from) }
    : { algorithm, from }

const threadsFor = (flags: TrainFlags, config: object): number | undefined =>
  flags.threads ?? learnerThreads(flags, config, flags.queue)

/** Names the device, once the iteration is compiled for it. */
const announcing =
  (opened: Device, byAuto: boolean, { stderr }: Streams): RunStage =>
  () => ({
    onStart: (_, { device, deviceReason }) =>
      stderr.write(
        `Device: ${device}${byAuto ? ', chosen by auto' : ''} (${describeDevice(opened, device)})${deviceReason ? `: ${deviceReason}` : ''}\n`,
      ),
  })

const USAGE = 'train needs an algorithm and --env, as in `train ppo --env CartPole-v1`; or --resume DIR.'

export const prepareNewRun = async (
  id: string | undefined,
  flags: TrainFlags,
  streams: Streams,
): Promise<PreparedRun> => {
  if (id === undefined) throw new InputError(USAGE)
  const { algorithm: named, module } = await openAlgorithm(id)
  if (flags.dataset !== undefined) refuseDataset(named)
  if (flags.env === undefined && !named.dataset) throw new InputError(USAGE)
  const [given, idOf] = await settingsFrom(flags)
  const settings = settingsAsMeant(named.settings, given)
  const device = await openDevice(flags.device, threadsFor(flags, settings))
  const spreads = handsOutJobs(named, settings, flags.queue)
  const { env, id: source } = await environmentIfAny(
    toRemember({ ...flags, env: flags.env && idOf(flags.env) }),
    spreads,
  )
  const saved = flags.from === undefined ? undefined : await policyAt(flags.from, named, env, streams)
  const { algorithm, from } = startOf(named, saved)
  const dataset = await datasetIfAny(flags, streams)
  const spec = specFor(algorithm, { env, dataset })
  const config = orThrow(configure(algorithm, spec.id, inheriting(algorithm, from, settings)))
  const remembered = toRemember({ ...flags, algorithm: module, env: source })
  let folder: string | undefined
  const record = newRunFolder(flags.out, recordingOf(flags, remembered), (claimed) => {
    folder = claimed
    streams.stderr.write(`Training ${algorithm.id} on ${spec.id}, seed ${config.seed}, in ${folder}\n`)
    if (from) streams.stderr.write(`Starting from the ${from.algorithm} policy in ${flags.from}\n`)
    streams.stderr.write(dataLine(algorithm, config, dataset))
  })
  const announce = announcing(device, (flags.device ?? 'auto') === 'auto', streams)
  const run: PreparedRun['run'] = (options) =>
    trainFrom(
      algorithm,
      { env, config },
      { ...options, dataset, from, reinitialize: flags.reinitialize, stages: [record, announce, ...options.stages] },
    ).finally(() => dispose([dataset?.transitions, saved?.params]))
  return { env, device, remembered, spread: spreads ? config : undefined, folder: () => folder, run }
}

export const prepareResumedRun = async (
  folder: string,
  id: string | undefined,
  flags: TrainFlags,
  streams: Streams,
): Promise<PreparedRun> => {
  const [stored, recalled] = await recall(folder, flags)
  const { algorithm } = stored
  if (flags.maxEpisodeSteps !== undefined && (await recall(folder, {}))[1].maxEpisodeSteps === undefined) {
    throw new InputError(
      `${folder} began without --max-episode-steps, so its checkpoints count no steps of episodes. Give it to eval, or start a new run.`,
    )
  }
  // A module that has moved is named again.
  const named = id !== undefined && isModulePath(id) ? await openAlgorithm(id) : undefined
  if ((named?.algorithm.id ?? id ?? algorithm) !== algorithm)
    throw new InputError(`${folder} is a run of ${algorithm}, not of ${id}.`)
  const algorithms = named ? [named.algorithm] : await algorithmsIn(recalled.algorithm)
  const threads = threadsFor({ ...flags, ...recalled }, stored.config as object)
  const device = await (flags.device === undefined
    ? reopenDevice(stored.recording, threads, warner(streams))
    : openDevice(flags.device, threads))
  const recipe = reading(join(folder, FILES.manifest), () => recipeOf(stored, withCatalogue({ algorithms })))
  const spreads = handsOutJobs(recipe.algorithm, recipe.config, flags.queue)
  const { env, id: source } = await environmentIfAny(recalled, spreads)
  const dataset = await datasetIfAny(flags, streams, readingOf(stored))
  const remembered = toRemember({
    ...recalled,
    algorithm: named?.module ?? recalled.algorithm,
    env: source,
  })
  const resuming: RunStage = () => ({
    onStart: ({ steps }) => streams.stderr.write(`Resuming ${folder} at step ${whole(steps)}\n`),
  })
  const announce = announcing(device, flags.device === 'auto', streams)
  // The options that are replaced may be all that names the device. `--device auto` chooses anew.
  const kept =
    flags.device === 'auto' ? { device: undefined, auto: true } : { device: recordedDevice(stored.recording) }
  const recording = { ...recordingOf(flags, remembered), ...kept }
  const run: PreparedRun['run'] = (options) => {
    const own = {
      algorithms,
      steps: flags.steps,
      onWarning: warner(streams),
      stages: [resuming, announce, ...options.stages],
    }
    return resumeFolder(folder, env, { ...options, ...own, dataset }, recording).finally(() =>
      dispose(dataset?.transitions),
    )
  }
  return { env, device, remembered, spread: spreads ? recipe.config : undefined, folder: () => folder, run }
}
