// From what the user asks for to a new ledger. A mistake is refused here, before the first run.
import { uniformFrom } from '../../display/report/uniform'
import type { Algorithm } from '../../rl'
import { learnerConfig } from '../../rl/algorithms/learner-config'
import { orThrow } from '../../rl/core/awaitable'
import { checkSettings, decodeConfig, settingsByName } from '../../rl/core/config'
import { InputError, unknownName } from '../../rl/core/input-error'
import { setting, type Setting } from '../../rl/core/setting'
import { asMeant } from '../../rl/core/typed-values'
import { algorithms } from '../catalogue'
import type { PlannedRun } from '../sweep/plan'
import { rungsOf } from './halving'
import { MOST_SEED, type Ledger } from './ledger'
import { RULES, type Task } from './ranges'
import { checkedRange, contains, drawn, isSpan, type Range, type Ranges, type Values } from './space'
import type { TuningOptions, TuningPlan } from './types'

/** Every setting but the seed. It overrides all of a preset, here and when `train` is given the result. */
export const wholeConfig = (algorithm: Algorithm, settings: Values = {}): Values => {
  if (settings.seed !== undefined) throw new InputError('A tuning takes its seed from --seed, and not as a setting.')
  const { seed, ...config } = orThrow(decodeConfig(algorithm.codec, settings))
  return config
}

interface Tunable {
  readonly setting: Setting<unknown>
  readonly value: unknown
  readonly isFixed: boolean
  /** The config that it belongs to. */
  readonly config: Values
}

/** The settings by name. Those of an algorithm within another are named as `learnerSettings.gamma`. */
const tunablesOf = (algorithm: Algorithm, config: Values, given: Values): [string, Tunable][] =>
  settingsByName(algorithm.settings).flatMap(([name, found]): [string, Tunable][] => {
    if (name === 'seed' || name === 'steps') return []
    const inner = name.endsWith('Settings') && algorithms.find(({ id }) => id === config[name.replace(/Settings$/, '')])
    if (!inner) return [[name, { setting: found, value: config[name], isFixed: given[name] !== undefined, config }]]
    const own = config[name] as Values
    return tunablesOf(inner, { ...learnerConfig(inner, name, own) }, own).map(([field, tunable]) => [
      `${name}.${field}`,
      tunable,
    ])
  })

/** A variant may give a known name to a setting of another kind, which then has no range. */
const builtInRange = (name: string, { setting, value, config }: Tunable, spec: Task['spec']): Range | undefined => {
  const field = name.split('.').at(-1)!
  const range = Object.hasOwn(RULES, field) ? RULES[field](value, { config, spec }) : undefined
  if (range === undefined) return undefined
  if (isSpan(range)) {
    const fits = range.min < range.max && [range.min, range.max].every(setting.codec.is)
    return fits ? checkedRange(name, range, setting) : undefined
  }
  const choices = range.filter(setting.codec.is)
  return choices.length > 1 ? choices : undefined
}

const givenRange = (name: string, range: unknown, tunables: ReadonlyMap<string, Tunable>): Range => {
  if (name === 'seed' || name === 'steps') throw new InputError(`${name} cannot be tuned. Give it with --${name}.`)
  const found = tunables.get(name)?.setting
  if (!found) throw new InputError(unknownName('setting', name, [...tunables.keys()]))
  return checkedRange(name, Array.isArray(range) ? range.map((value) => asMeant(value, found.codec.is)) : range, found)
}

/** What tells one tuning from another. It holds no default, so a tuning resumes whatever those become. */
export const requestOf = (
  { settings = {}, ranges = {}, ...plan }: TuningPlan,
  { point: { algorithm, env }, sources, dataset }: PlannedRun,
  { maxEpisodeSteps }: TuningOptions,
): Ledger['request'] => {
  const { seed } = checkSettings({ seed: setting.integer(0, MOST_SEED)(1, 'The seed.') }, { seed: plan.seed })
  const envOptions = /^\w{2,}:[^?]*\?(.*)/s.exec(sources.env)?.[1]
  const request = { algorithm, env, envOptions, maxEpisodeSteps, dataset: dataset?.checksum, settings, ranges, seed }
  return JSON.parse(JSON.stringify(request))
}

export const newLedger = (algorithm: Algorithm, request: Ledger['request'], spec: Task['spec']): Ledger => {
  const tunablesFor = (config: Values): Map<string, Tunable> => new Map(tunablesOf(algorithm, config, request.settings))
  const asked = tunablesFor(wholeConfig(algorithm, request.settings))
  const given = Object.entries(request.ranges).map(([name, range]) => [name, givenRange(name, range, asked)] as const)
  // To tune a setting is to give it, which may change the defaults of others.
  const implied = given.flatMap(([name, range]) =>
    (name.includes('.') ? [] : isSpan(range) ? [range.max] : range).map((value) =>
      asked.get(name)!.setting.implies?.(value),
    ),
  )
  const known = Object.entries(Object.assign({}, ...implied)).filter(([name]) => asked.has(name))
  const config = wholeConfig(algorithm, { ...Object.fromEntries(known), ...request.settings })
  const tunables = tunablesFor(config)
  const builtIn = [...tunables].flatMap(([name, tunable]) => {
    const range = tunable.isFixed ? undefined : builtInRange(name, tunable, spec)
    return range ? [[name, range] as const] : []
  })
  const ranges: Ranges = Object.fromEntries([...builtIn, ...given])
  if (Object.keys(ranges).length === 0) {
    throw new InputError(
      `There is nothing to tune: no setting of ${algorithm.id} is left with a range. Give a --range.`,
    )
  }
  // The first trial has the defaults, but for those that the user's ranges rule out. A learner's are left to its owner.
  const defaults = Object.keys(ranges).flatMap((name) => (name.includes('.') ? [] : [[name, config[name]]]))
  const excluding = given.filter(([name, range]) => name.includes('.') || !contains(range, config[name]))
  const settings = {
    ...Object.fromEntries(defaults),
    ...drawn(Object.fromEntries(excluding), uniformFrom(request.seed)),
  }
  const [trials, rungs] = [[{ id: 0, settings, results: [], finals: [] }], rungsOf(config.steps as number)]
  return { request, config, ranges, rungs, hasDefaults: excluding.length === 0, seconds: 0, trials }
}
