// From what the user asks for to a new ledger. A mistake is refused here, before the first run.
import { uniformFrom } from '../../display/report/uniform'
import type { Algorithm } from '../../rl'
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
import type { TuningPlan } from './types'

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
    return tunablesOf(inner, wholeConfig(inner, own), own).map(([field, tunable]) => [`${name}.${field}`, tunable])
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
export const requestOf = (plan: TuningPlan, { point, dataset }: PlannedRun): Ledger['request'] => {
  const { seed } = checkSettings({ seed: setting.integer(0, MOST_SEED)(1, 'The seed.') }, { seed: plan.seed })
  const { settings = {}, ranges = {} } = plan
  const request = { algorithm: point.algorithm, env: point.env, settings, ranges, seed, dataset: dataset?.checksum }
  return JSON.parse(JSON.stringify(request))
}

export const newLedger = (algorithm: Algorithm, plan: TuningPlan, planned: PlannedRun): Ledger => {
  const [request, config] = [requestOf(plan, planned), wholeConfig(algorithm, plan.settings)]
  const tunables = new Map(tunablesOf(algorithm, config, request.settings))
  const builtIn = [...tunables].flatMap(([name, tunable]) => {
    const range = tunable.isFixed ? undefined : builtInRange(name, tunable, planned.spec)
    return range ? [[name, range] as const] : []
  })
  const given = Object.entries(plan.ranges ?? {}).map(([name, range]) => [name, givenRange(name, range, tunables)])
  const ranges: Ranges = Object.fromEntries([...builtIn, ...given])
  if (Object.keys(ranges).length === 0) {
    throw new InputError(
      `There is nothing to tune: no setting of ${algorithm.id} is left with a range. Give a --range.`,
    )
  }
  const defaults = Object.fromEntries(Object.keys(ranges).map((name) => [name, tunables.get(name)!.value]))
  // The first trial has the defaults, but for those that the user's ranges rule out.
  const excluding = Object.fromEntries(
    given.filter(([name, range]) => !contains(range as Range, defaults[name as string])),
  )
  const settings = { ...defaults, ...drawn(excluding, uniformFrom(request.seed)) }
  const first = { id: 0, settings, results: [], finals: [] }
  const hasDefaults = Object.keys(excluding).length === 0
  return { request, config, ranges, rungs: rungsOf(config.steps as number), hasDefaults, seconds: 0, trials: [first] }
}
