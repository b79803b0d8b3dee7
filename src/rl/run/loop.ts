import { isTooLarge } from '../../compile'
import { activeDevice, compileForCalls, type TierOptions } from '../../ttensor/tiers'
import { iterationsWithin, type RunConfig } from '../core/config'
import { InputError } from '../core/input-error'
import { isDivergence, metricsAreFinite, refuseBrokenStatistics, refuseDivergence } from './divergence'
import { breather, dispose } from '../core/host'
import { warnOfOverrun } from '../replay/frames'
import { severalOf, type Reports } from './iterations'
import type { Training, TrainingState } from './online'
import { advance, iterationsUnseen, NOTHING_DONE, type Progress, type Tally } from './progress'
import { announceSize, explainSize } from './size'
import { andFinally, type RunHooks, type Snapshot } from './stage'
import { warnOnce } from './warnings'

/** Where a run left off. The loop takes over its tensors. */
export interface Checkpoint {
  readonly state: TrainingState
  readonly tally: Tally
}

export interface Finished {
  readonly state: TrainingState
  readonly steps: number
  /** Of training alone. A resumed run counts its earlier parts too. */
  readonly seconds: number
  readonly compileSeconds: number
  /** Why it ended: `budget`, `interrupted`, or the reason that a stage gave. */
  readonly stopped: string
  /** What ran the iterations, such as `cpu` or `native`. */
  readonly device?: string
  /** Where `auto` has found a GPU: why the run was on it, or was not. */
  readonly deviceReason?: string
}

export interface LoopOptions extends Pick<TierOptions, 'recorded' | 'onWarning'> {
  readonly hooks: readonly RunHooks[]
  readonly snapshotOf: (state: TrainingState) => Promise<Snapshot>
  /** Is shown the reports of each call. */
  readonly watch: (reports: Reports, isBudgetSpent: boolean) => void
  readonly signal?: AbortSignal
  readonly from?: Checkpoint
}

/** Metrics are checked in every iteration. Parameters take a pass of their own, so they are checked this often. */
const PARAMS_CHECK_SECONDS = 1

const stopwatch = (): (() => number) => {
  const start = performance.now()
  return () => (performance.now() - start) / 1000
}

const firstProgress = ({ stepsPerIteration }: Training, budget: number, tally: Tally): Progress => {
  const totalSteps = stepsPerIteration * iterationsWithin(budget, stepsPerIteration)
  if (totalSteps < tally.steps) {
    throw new InputError(`The run has taken ${tally.steps} steps already, which is more than a budget of ${budget}.`)
  }
  const stopped = tally.stopped ?? (tally.steps === totalSteps ? 'budget' : undefined)
  return { ...tally, totalSteps, stepsPerIteration, metrics: {}, scores: {}, stopped }
}

/** The one run loop: compiles an iteration, and repeats it until the budget is spent or a stage stops it. */
export const runLoop = async (
  training: Training,
  config: RunConfig,
  { hooks, snapshotOf, watch, signal, from, ...tier }: LoopOptions,
): Promise<Finished> => {
  let state = from?.state as TrainingState
  let progress: Progress
  /** It is absent while the state is on its way through an iteration, and if it came out unsound. */
  let snapshot: Snapshot | undefined
  let [compileSeconds, checkedAt] = [0, 0]

  let device = activeDevice() === 'cpu' ? (tier.recorded ?? 'cpu') : activeDevice()
  let judged: Pick<Finished, 'deviceReason'> = {}
  const onGpuJudged = (deviceReason: string): void => void (judged = { deviceReason })

  const warn = warnOnce(tier.onWarning)
  const several = severalOf(training)
  const periods = hooks.flatMap(({ review, onProgress, every = 1 }) => (review || onProgress ? [every] : []))

  const iterate = async (): Promise<void> => {
    const elapsed = stopwatch()
    snapshot = undefined
    const [next, reports] = await several(state, iterationsUnseen(progress, periods))
    state = next
    progress = advance(progress, reports, elapsed())
    if (!metricsAreFinite(progress) || progress.stopped || progress.seconds >= checkedAt + PARAMS_CHECK_SECONDS) {
      await refuseDivergence(progress, state)
      await warnOfOverrun(state.agent, warn)
      checkedAt = progress.seconds
    }
    const current = await snapshotOf(state)
    refuseBrokenStatistics(progress, current.policy)
    watch(reports, progress.stopped === 'budget')
    snapshot = { ...current, device }
  }

  const consult = async (current: Snapshot): Promise<void> => {
    for (const hook of hooks) {
      const review = hook.review && (await hook.review(progress, current))
      if (!review) continue
      for (const [name, score] of Object.entries(review.scores ?? {})) {
        if (Number.isNaN(score) || Math.abs(score) === Infinity) warn(`The score ${name} is ${score}.`)
      }
      const scores = { ...progress.scores, ...review.scores }
      progress = { ...progress, scores, stopped: progress.stopped ?? review.stop }
    }
    for (const hook of hooks) if (hook.onProgress) await hook.onProgress(progress, current)
  }

  const run = async (): Promise<void> => {
    progress = firstProgress(training, config.steps, from?.tally ?? NOTHING_DONE)
    if (progress.stopped) return
    const calls = progress.totalSteps / progress.stepsPerIteration
    let isCompiled = false
    // For a large state this comes first, so that an iteration that cannot fit is refused before memory is filled.
    const compile = (example: TrainingState): void => {
      if (isCompiled) return
      const compiling = stopwatch()
      const innerCalls = (config as { rolloutLength?: number }).rolloutLength
      device = compileForCalls(() => training.compile(example), { ...tier, calls, innerCalls, onGpuJudged })
      compileSeconds = compiling()
      isCompiled = true
      if (!from) announceSize(example, tier.onWarning)
    }
    try {
      state = await (from ? training.restore(from.state) : training.start(config.seed, compile))
      compile(state)
    } catch (error) {
      throw isTooLarge(error) ? explainSize(error, error.outline ?? state, config) : error
    }

    const first = { ...(await snapshotOf(state)), device, ...judged }
    for (const hook of hooks) await hook.onStart?.(progress, first)
    snapshot = first
    for (const breathe = breather(); !progress.stopped && !signal?.aborted; await breathe()) {
      await iterate()
      await consult(snapshot!).catch((error) => {
        if (isDivergence(error)) snapshot = undefined
        throw error
      })
    }
  }

  const endings = hooks.map((hook) => () => snapshot && hook.onEnd?.(progress, snapshot))
  await andFinally(run, [...endings, () => training.close()]).catch((error) => {
    dispose(state)
    throw error
  })
  const { steps, seconds, stopped = 'interrupted' } = progress!
  return { state, steps, seconds, compileSeconds, stopped, device, ...judged }
}
