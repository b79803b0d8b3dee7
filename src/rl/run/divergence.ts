import { entries, leaves } from '../../tree'
import type { TensorTree } from '../../ttensor'
import { createJit } from '../../ttensor/jit'
import { drain } from '../core/host'
import { refuseNotBytes } from '../replay/rows'
import { nonFinite } from './finite'
import type { TrainingState } from './online'
import type { Policy } from './policy'
import type { Progress } from './progress'

/** A loss or a parameter is no longer a finite number. */
export class DivergenceError extends Error {
  override readonly name = 'DivergenceError'
}

export const isDivergence = (error: unknown): boolean => (error as Error | undefined)?.name === 'DivergenceError'

/** `params.actor.bias holds NaN`, for each leaf that is not all finite. */
export const brokenLeaves = async (tree: TensorTree, name: string): Promise<string[]> => {
  const describe = entries(tree).map(async ([path, leaf]) => {
    const values = await leaf.data()
    for (let i = 0; i < values.length; i++) {
      if (!Number.isFinite(values[i])) return [`${[name, ...path].join('.')} holds ${values[i]}`]
    }
    return []
  })
  return (await Promise.all(describe)).flat()
}

const inBrief = ([first, ...others]: readonly string[]): string[] =>
  first === undefined ? [] : [others.length === 0 ? first : `${first} (with ${others.length} more)`]

export const metricsAreFinite = ({ metrics, totalReturn }: Progress): boolean =>
  Number.isFinite(totalReturn) && Object.values(metrics).every(Number.isFinite)

/** One number tells, so that a GPU need not send every parameter back. */
const zeroIfFinite = createJit((params: TensorTree) => nonFinite(params, []), { name: 'divergence' }, Infinity)

const areFinite = async (params: TensorTree): Promise<boolean> => (await drain(zeroIfFinite(params)))[0] === 0

/** Throws if a metric or a parameter is NaN or infinite, and names it. */
export const refuseDivergence = async (progress: Progress, state: TrainingState): Promise<void> => {
  await refuseNotBytes(state.agent)
  if (metricsAreFinite(progress) && (await areFinite(state.agent.params))) return
  const params = await brokenLeaves(state.agent.params, 'params')
  const { loss = 0, ...others } = progress.metrics
  const metrics = Object.entries({ loss, ...others, episodeReturn: progress.episodeReturn ?? 0 })
    .filter(([, value]) => !Number.isFinite(value))
    .map(([name, value]) => `${name} is ${value}`)
  const rewards = Number.isFinite(progress.totalReturn) || metrics.length > 0 ? [] : ['a reward is not finite']
  const observations = await brokenLeaves(state.world?.obs ?? {}, 'obs')
  throw new DivergenceError(
    `Training diverged by step ${progress.steps}: ${[metrics, rewards, params, observations].flatMap(inBrief).join('; ')}. ` +
      'Lower the learning rate, or look for NaN in the observations and rewards.',
  )
}

/** A wrapper may clip what it makes of such statistics, and so hide them from every other check. */
export const refuseBrokenStatistics = ({ steps }: Progress, { statistics }: Policy): void => {
  for (const [kind, trees] of Object.entries(statistics ?? {}) as [string, unknown[]][]) {
    if (trees.every((tree) => (leaves(tree) as number[][]).every((values) => values.every(Number.isFinite)))) continue
    throw new DivergenceError(
      `Training diverged by step ${steps}: the running statistics of the ${kind} are not finite. Look for NaN or infinite ${kind}.`,
    )
  }
}
