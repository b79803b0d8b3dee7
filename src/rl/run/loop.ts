import type { Tensor } from '@tensorflow/tfjs'
import { map } from '../../tree'
import type { Jitted, Key } from '../../ttensor'
import type { Metrics } from '../agent'
import { iterationsWithin, type RunConfig } from '../config/config'
import { breather, dispose, drain, fromSeed } from './host'

/** What one iteration tells: how many episodes ended in it, the sum of their returns, and the agent's metrics. */
export type Report = { readonly episodes: Tensor; readonly totalReturn: Tensor; readonly metrics: Metrics }

/** What the loop runs. It need not know where the experience comes from. */
export interface Training<State> {
  readonly stepsPerIteration: number
  readonly init: (key: Key) => State
  /** It takes over the tensors of its argument. */
  readonly iterate: Jitted<[State], [State, Report]>
}

/** Where a run stands after an iteration. */
export interface Progress {
  readonly steps: number
  /** The steps that the whole run will take. */
  readonly totalSteps: number
  /** Of training, without compilation. */
  readonly seconds: number
  /** Training episodes that have ended. */
  readonly episodes: number
  /** The mean return of the episodes in the latest iteration that ended any; `undefined` before the first. */
  readonly episodeReturn: number | undefined
  readonly metrics: Readonly<Record<string, number>>
}

export interface Hooks {
  /** Called after every iteration. */
  readonly onProgress?: (progress: Progress) => void
}

export interface Finished<State> {
  readonly state: State
  readonly steps: number
  /** Of training, without compilation. */
  readonly seconds: number
  readonly compileSeconds: number
}

const stopwatch = (): (() => number) => {
  const start = performance.now()
  return () => (performance.now() - start) / 1000
}

const refuseDivergence = ({ metrics, steps }: Progress): void => {
  const broken = Object.keys(metrics).find((name) => !Number.isFinite(metrics[name]))
  if (broken === undefined) return
  throw new Error(
    `Training diverged by step ${steps}: ${broken} is ${metrics[broken]}. ` +
      'Lower the learning rate, or look for NaN in the observations and rewards.',
  )
}

/** The one run loop: compiles an iteration, and repeats it until the budget is spent. */
export const runLoop = async <State>(
  { stepsPerIteration, init, iterate }: Training<State>,
  config: RunConfig,
  { onProgress }: Hooks,
): Promise<Finished<State>> => {
  const totalSteps = stepsPerIteration * iterationsWithin(config.steps, stepsPerIteration)
  let progress: Progress = { steps: 0, totalSteps, seconds: 0, episodes: 0, episodeReturn: undefined, metrics: {} }
  let state = fromSeed(config.seed, init)
  try {
    const compiling = stopwatch()
    iterate.compile(state)
    const compileSeconds = compiling()

    const [training, breathe] = [stopwatch(), breather()]
    while (progress.steps < totalSteps) {
      const [next, report] = iterate(state)
      state = next
      const { episodes, totalReturn, metrics } = map(await drain(report), ([value]) => value)
      progress = {
        steps: progress.steps + stepsPerIteration,
        totalSteps,
        seconds: training(),
        episodes: progress.episodes + episodes,
        episodeReturn: episodes > 0 ? totalReturn / episodes : progress.episodeReturn,
        metrics,
      }
      refuseDivergence(progress)
      onProgress?.(progress)
      await breathe()
    }
    return { state, steps: totalSteps, seconds: progress.seconds, compileSeconds }
  } catch (error) {
    dispose(state)
    throw error
  } finally {
    iterate.dispose()
  }
}
