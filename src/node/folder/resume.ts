import { dirname, join } from 'node:path'
import type { Env, SpaceTree } from '../../envs'
import { freeing } from '../../envs/host/read'
import { isSameButForReading } from '../../envs/spaces-legacy'
import type { Algorithm, AwaitableTask, Dataset, LoadOptions, Run, RunPlan, RunStage, TrainOptions } from '../../rl'
import { decodeConfig, type RunConfig } from '../../rl/core/config'
import { InputError } from '../../rl/core/input-error'
import { awaitableTask, orThrow } from '../../rl/core/awaitable'
import type { Sources } from '../../rl/api/fitness'
import { dispose } from '../../rl/core/host'
import { fromSeed } from '../../rl/core/outline'
import type { Checkpoint } from '../../rl/run/loop'
import type { TrainingState } from '../../rl/run/online'
import { andFinally } from '../../rl/run/stage'
import { warnOfUnknownOptions, type Warn } from '../../rl/run/warnings'
import { reading, recipeOf } from '../../rl/api/stored/manifest'
import { refuseMisfit, unseal, type Sealed } from '../../rl/api/stored/sealed'
import { sourcesOf, TRAIN_OPTIONS, trainFrom } from '../../rl/api/train'
import type { TensorTree } from '../../ttensor'
import type { Tier } from '../../ttensor/tiers'
import { withCatalogue } from '../catalogue'
import { decodeListing, withBlocks, type Listing } from './blocks'
import { checkpointDetails, firstRead, readSound, type Sound } from './checkpoints'
import { withDatasetOf } from './dataset'
import { deviceRecord, tierToResume } from './device'
import { FILES, readRunFile, sweepPartials, writeRunFile, type RecordingOptions, type RunFile } from './layout'
import { lockFolder } from './lock'
import { readRows, type Row } from './metrics'
import { checkRecording, NO_HISTORY, recorder, type History } from './recorder'

export interface ResumeOptions extends TrainOptions, LoadOptions {
  /** A new budget for the whole run, the steps taken so far included. */
  readonly steps?: number
  /** Told when a damaged checkpoint is passed over, or the run's device is missing. `console.warn` by default. */
  readonly onWarning?: (message: string) => void
}

type Plan = Pick<RunPlan, 'env' | 'config' | 'spec'>

type Opened = Sound & { readonly state: TrainingState; readonly blocks?: Listing }

/** A checkpoint is sound only if its blocks are too. */
const openCheckpoint = async (path: string, tier?: Tier): Promise<Opened> => {
  const sound = await readSound(path)
  const listed = checkpointDetails(sound).blocks
  return reading(path, () => {
    const blocks = listed && decodeListing(listed)
    const whole = ({ tree }: Sealed): TensorTree => (blocks ? withBlocks(dirname(path), tree, blocks, tier) : tree)
    return { ...sound, blocks, state: unseal(sound.file, whole, sound.label) as TrainingState }
  })
}

const refuseOtherSettings = ({ path, state }: Opened, algorithm: Algorithm, { env, config, spec }: Plan): void =>
  reading(path, () => {
    const agent = algorithm.agent(spec, config, { env })
    // Tracing gives the shapes, so no second buffer is made.
    fromSeed(0, (key) => refuseMisfit(state.agent, agent.init(key)))
  })

/** The last sound checkpoint, and the metrics up to it. A run that has none starts over from its seed. */
const recover = async (
  folder: string,
  algorithm: Algorithm,
  plan: Plan,
  warn: Warn,
  tier?: Tier,
): Promise<[History, Checkpoint?]> => {
  const sound = await firstRead(folder, [FILES.latest, FILES.previous], warn, (path) => openCheckpoint(path, tier))
  if (sound === undefined) return [NO_HISTORY]
  const { steps, episodes, totalReturn, episodeReturn, logged, ...details } = checkpointDetails(sound)
  const allRows = async (): Promise<Row[]> => {
    refuseOtherSettings(sound, algorithm, plan)
    return readRows(folder)
  }
  const rows = (await allRows().catch(freeing(sound.state))).filter((row) => row.steps <= steps)
  const last = rows.at(-1)
  const seconds = last ? last.seconds * (steps / last.steps) : 0
  // A new budget takes up a run that had ended.
  const stopped = (sound.label.manifest.config as RunConfig).steps === plan.config.steps ? details.stopped : undefined
  const tally = { steps, seconds, episodes, totalReturn, episodeReturn, stopped, info: details.info }
  const savedSteps = sound.path === join(folder, FILES.latest) ? steps : undefined
  return [
    { rows, logged, savedSteps, blocks: sound.blocks },
    { tally, state: sound.state },
  ]
}

const resumable = async (folder: string, env?: Env): Promise<RunFile> => {
  const run = await readRunFile(folder)
  if (!run.recording) throw new InputError(`${folder} holds a saved policy, without the state that resuming needs.`)
  const isAlone = run.recording.dataset?.alone
  if (!env && !isAlone) throw new InputError(`${folder} is a run on ${run.spec.id}. Give that environment.`)
  if (env && isAlone) throw new InputError(`${folder} is a run without an environment. Resume it so, then evaluate it.`)
  if (!env) return run
  const { spec } = env
  if (run.spec.id !== spec.id) throw new InputError(`${folder} is a run on ${run.spec.id}, not on ${spec.id}.`)
  if (isSameButForReading(run.spec, spec)) return run
  throw new InputError(`The spaces of ${spec.id} are no longer those in ${join(folder, FILES.manifest)}.`)
}

/** `resume`, with `changes` to how the run is recorded. */
export const resumeFolder = async (
  folder: string,
  env: Env | undefined,
  { steps, stages = [], onWarning = console.warn, ...options }: ResumeOptions,
  changes: RecordingOptions = {},
): Promise<Run> => {
  await resumable(folder, env)
  const lock = await lockFolder(folder)
  const goOn = async (run: RunFile, dataset?: Dataset): Promise<Run> => {
    const { algorithm, config: stored } = reading(join(folder, FILES.manifest), () =>
      recipeOf(run, withCatalogue(options)),
    )
    const config = orThrow(decodeConfig(algorithm.codec, { ...stored, steps: steps ?? stored.steps }))
    const recording = {
      ...run.recording,
      ...changes,
      ...(dataset?.path && { dataset: { ...run.recording!.dataset, path: dataset.path, options: dataset.options } }),
    }
    checkRecording(recording)
    const recorded = await tierToResume(recording, onWarning)
    sweepPartials(folder)
    const [history, checkpoint] = await recover(folder, algorithm, { env, config, spec: run.spec }, onWarning, recorded)
    if (!checkpoint && recording.from && !options.from) {
      throw new InputError(`${folder} began from a ${recording.from} policy, and has no checkpoint. Start it anew.`)
    }

    const hooks = recorder(folder, lock, recording, history)
    const record: RunStage = () => ({
      ...hooks,
      onStart: async (progress, snapshot) => {
        await writeRunFile(folder, { ...run, config, recording: { ...recording, ...deviceRecord(snapshot.device) } })
        await hooks.onStart(progress, snapshot)
      },
    })
    const running = trainFrom(
      algorithm,
      { env, config, spec: env && run.spec },
      { ...options, dataset, onWarning, stages: [record, ...stages] },
      { from: checkpoint, recorded },
    )
    return running.catch((error) => {
      dispose(checkpoint?.state)
      throw error
    })
  }
  return andFinally(async () => {
    // Whoever held the lock until now may have changed it.
    const run = await resumable(folder, env)
    return withDatasetOf(folder, run, options.dataset, (dataset) => goOn(run, dataset))
  }, [lock.release])
}

/**
 * Takes up the run in a folder from its last sound checkpoint, and goes on recording there. Pass the same environment
 * and the same other stages as at first. A run that has ended is given back as it is. A dataset that came from a
 * file is read again, unless it is given.
 */
export const resume = <O extends SpaceTree, A extends SpaceTree>(
  folder: string,
  source?: Env<O, A> | Dataset<O, A>,
  options: ResumeOptions = {},
): AwaitableTask<Run<O, A>> =>
  awaitableTask(async () => {
    warnOfUnknownOptions('resume', options, { ...TRAIN_OPTIONS, steps: true, spec: true, algorithms: true, env: true })
    const { env, dataset = options.dataset } = source ? sourcesOf(source) : ({} as Sources)
    return (await resumeFolder(folder, env, { ...options, dataset })) as Run<O, A>
  })
