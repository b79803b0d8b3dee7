// What goes on, but cannot be what was meant.
import type { Agent } from '../core/agent'
import { iterationsWithin, type RunConfig } from '../core/config'
import { show, unknownName } from '../core/input-error'
import type { Reports } from './iterations'

export type Warn = (message: string) => void

/** Passes each message on once. */
export const warnOnce = (warn: Warn = (message) => console.warn(message)): Warn => {
  const said = new Set<string>()
  return (message) => {
    if (!said.has(message)) warn(message)
    said.add(message)
  }
}

/** `known` has a key for each option of `Options`. Those among `settings` belong in another argument. */
export const warnOfUnknownOptions = <Options extends object>(
  caller: string,
  options: Options,
  known: Readonly<Record<keyof Options, true>>,
  settings: object = {},
): void => {
  const warn = warnOnce((options as { onWarning?: Warn }).onWarning)
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || Object.hasOwn(known, name)) continue
    const problem = Object.hasOwn(settings, name)
      ? `${show(name)} is a setting of the algorithm, and no option.`
      : unknownName('option', name, Object.keys(known))
    warn(`${caller} ignores ${show(name)}. ${problem}`)
  }
}

type Config = RunConfig & Readonly<Record<string, unknown>>

/** Whether it has warned that the budget lies within the warm-up. */
export const warnOfWarmup = ({ rollout }: Agent, config: RunConfig, warn: Warn): boolean => {
  const [{ warmup }, size] = [config as Config, rollout.envs * rollout.rolloutLength]
  if (typeof warmup !== 'number' || size === 0) return false
  const [steps, needed] = [iterationsWithin(config.steps, size) * size, Math.ceil(warmup / size) * size]
  if (steps >= needed) return false
  warn(
    `This run makes no update: it ends after ${steps} steps, and with warmup ${warmup} learning starts at step ${needed}. ` +
      'Raise steps, or lower warmup.',
  )
  return true
}

const SUPPORT_SETTINGS = ['minValue', 'maxValue', 'maxReward', 'rewardScale']

const somewhere = (values: unknown, count: number): boolean => {
  for (let i = 0; values && i < count; i++) if ((values as ArrayLike<number>)[i] !== 0) return true
  return false
}

/** Reads the reports of a run as they come. `mayIdle` says that a run without an update is no news. */
export const reportWatcher = (
  config: RunConfig,
  given: Warn | undefined,
  mayIdle: boolean,
): ((reports: Reports, isBudgetSpent: boolean) => void) => {
  const warn = warnOnce(given)
  const support = Object.entries(config).flatMap(([name, value]) =>
    SUPPORT_SETTINGS.includes(name) ? [`${name} is ${value}`] : [],
  )
  const advice = support.length > 0 ? `Widen it: ${support.join(', ')}.` : "Widen it in the learner's own settings."
  let hasLearned = mayIdle
  let names: Readonly<Record<'losses' | 'clipped', string[]>> | undefined
  return ({ metrics, nonFiniteObservations, count }, isBudgetSpent) => {
    // The metrics of a team may have the name of their learner on either side.
    const like = (pattern: RegExp): string[] => Object.keys(metrics).filter((name) => pattern.test(name))
    names ??= { losses: like(/loss/i), clipped: like(/clipped(Targets|Rewards)/i) }
    const isNonzero = (name: string): boolean => somewhere(metrics[name], count)
    if (somewhere(nonFiniteObservations, count)) warn('An observation in training holds NaN or an infinity.')
    if (names.clipped.some(isNonzero)) {
      warn(`Targets lie outside the categorical support and are clipped, so the values learned are wrong. ${advice}`)
    }
    hasLearned ||= names.losses.length === 0 || names.losses.some(isNonzero)
    if (isBudgetSpent && !hasLearned) {
      warn(
        'The loss was 0 throughout, so the budget seems to have ended before the first update. Raise steps, or lower any warmup.',
      )
    }
  }
}
