import type { Progress, RunHooks, Snapshot } from '../../rl'
import { configCodec, decodeConfig } from '../../rl/core/config'
import { setting } from '../../rl/core/setting'
import { orThrow } from '../../rl/core/awaitable'
import { refuseDivergence } from '../../rl/run/divergence'
import { infoMeans } from '../../rl/run/info'
import { isDue } from '../../rl/run/progress'
import { blockWriter } from './block-writer'
import type { Listing } from './blocks'
import { bestScore, meritOf, writeBest, writeCheckpoint, type Totals } from './checkpoints'
import type { RecordingOptions } from './layout'
import type { Lock } from './lock'
import { openMetricsLog, type MetricsLog, type Row } from './metrics'

/** By default a run has this many lines of metrics, or one in so many steps if that is more. */
const [ROWS, LONGEST_ROW_STEPS] = [100, 10_000]
const [FLUSH_MS, AHEAD_MS] = [2_000, 1_000]
/** By default checkpoints are this far apart, or further if they would take more than their share of the time. */
const [CHECKPOINT_MS, CHECKPOINT_SHARE] = [5_000, 0.004]
/** Checkpoints that are closer than this cannot wait for a group of iterations to end. */
const EVERY_ITERATION_SECONDS = 0.1

const cadenceCodec = configCodec(
  {
    logEvery: setting.optional(setting.integer(1, 1e12), 'Steps between lines of metrics.'),
    checkpointSeconds: setting.optional(setting.nonNegative, 'Seconds between checkpoints.'),
  },
  { exact: true },
)

export const checkRecording = ({ logEvery, checkpointSeconds }: RecordingOptions): void =>
  void orThrow(decodeConfig(cadenceCodec, { logEvery, checkpointSeconds }))

/** What the folder holds already. */
export interface History {
  readonly rows: readonly Row[]
  readonly logged: Totals
  /** The steps of `latest.safetensors`, if it is there and sound. */
  readonly savedSteps?: number
  /** The blocks of the checkpoint that the run goes on from. */
  readonly blocks?: Listing
}

export const NO_HISTORY: History = { rows: [], logged: { episodes: 0, totalReturn: 0 } }

/** `episodeReturn` is the mean over the episodes since the last row, so that none is left out of the curve. So are those of `info`. */
const rowOf = ({ steps, seconds, episodes, totalReturn, metrics, scores, info }: Progress, logged: Totals): Row => {
  const ended = episodes - logged.episodes
  const fixed = { steps, seconds, time: Date.now() / 1000, episodes }
  const mean: object = ended > 0 ? { episodeReturn: (totalReturn - logged.totalReturn) / ended } : {}
  // The fixed fields come first in the line, and no metric may replace them.
  return Object.assign({ ...fixed, ...mean }, metrics, infoMeans(info, logged.info), scores, fixed)
}

/** The hooks that write metrics and checkpoints to a locked folder. */
export const recorder = (
  folder: string,
  lock: Lock,
  recording: RecordingOptions,
  history: History,
): Required<Omit<RunHooks, 'review'>> => {
  let { logged, savedSteps } = history
  const writer = blockWriter(folder, lock.confirm, history.blocks)
  let log: MetricsLog | undefined
  let best = -Infinity
  let [flushAt, aheadAt, checkpointAt] = [0, 0, 0]

  const flush = (durable: boolean): void => {
    lock.confirm()
    log?.flush(durable)
    flushAt = performance.now() + FLUSH_MS
  }

  const plan = (cost: number): void => {
    const { checkpointSeconds: seconds } = recording
    const wait = seconds === undefined ? Math.max(CHECKPOINT_MS, cost / CHECKPOINT_SHARE) : 1000 * seconds
    checkpointAt = performance.now() + wait
  }

  const checkpoint = async (progress: Progress, snapshot: Snapshot): Promise<void> => {
    if (progress.steps === savedSteps) return
    const started = performance.now()
    await refuseDivergence(progress, snapshot.state)
    // The metrics go first: lines beyond a checkpoint can be dropped, but missing ones cannot be made up.
    flush(progress.steps > 0)
    await writeCheckpoint(folder, progress, snapshot, { logged, keep: savedSteps !== undefined, writer })
    savedSteps = progress.steps
    plan(performance.now() - started)
  }

  const logPeriod = ({ totalSteps }: Progress): number =>
    recording.logEvery ?? Math.min(Math.ceil(totalSteps / ROWS), LONGEST_ROW_STEPS)
  const seesAll = (recording.checkpointSeconds ?? Infinity) < EVERY_ITERATION_SECONDS

  return {
    onStart: async (progress, snapshot) => {
      log = openMetricsLog(folder, history.rows)
      best = await bestScore(folder)
      await writer.start(snapshot.state)
      plan(0)
      await checkpoint(progress, snapshot)
    },
    every: seesAll ? 1 : logPeriod,
    onProgress: async (progress, snapshot) => {
      const { scores, stopped, episodes, totalReturn, info } = progress
      if (stopped || isDue(progress, logPeriod(progress)) || Object.keys(scores).length > 0) {
        log!.add(rowOf(progress, logged))
        logged = { episodes, totalReturn, info }
      }
      const merit = meritOf(scores)
      if (merit !== undefined && merit >= best) {
        await refuseDivergence(progress, snapshot.state)
        lock.confirm()
        await writeBest(folder, progress, snapshot)
        best = merit
      }
      const now = performance.now()
      if (now >= checkpointAt) return checkpoint(progress, snapshot)
      if (now >= flushAt) flush(false)
      if (now < aheadAt) return
      await writer.runAhead(snapshot.state)
      aheadAt = performance.now() + AHEAD_MS
    },
    onEnd: checkpoint,
    close: () => writer.close().then(() => flush(false)),
  }
}
