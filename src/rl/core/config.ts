import * as E from 'fp-ts/lib/Either.js'
import { pipe } from 'fp-ts/lib/function.js'
import * as t from 'io-ts'
import { hasMembers, isRecord, requirement } from '../../tree/arguments'
import { InputError, show } from './input-error'
import { setting, type Setting } from './setting'
import { asMeant } from './typed-values'
import { unknownSetting } from './unknown-setting'

/** A setting for each field of a config. */
export type Settings<Config> = { readonly [K in keyof Config]: Setting<Config[K]> }

/** What the config of every algorithm holds. */
export type RunConfig = { readonly seed: number; readonly steps: number }

export const requireSettings = requirement(
  'a table of settings, such as ppo.settings',
  (table) => isRecord(table) && Object.values(table as object).every(hasMembers('codec')),
)

export const runSettings: Settings<RunConfig> = {
  seed: setting.integer(0, 2 ** 32 - 1)(1, 'Fixes every random choice of the run.'),
  steps: setting.integer(1, 1e12)(500_000, 'The budget of environment steps, over all environments together.'),
}

/** As many whole iterations as fit in the budget, and at least one. */
export const iterationsWithin = (budget: number, stepsPerIteration: number): number =>
  Math.max(1, Math.floor(budget / stepsPerIteration))

export const settingsByName = <Config>(settings: Settings<Config>): [string, Setting<unknown>][] =>
  Object.entries(settings) as [string, Setting<unknown>][]

/** `given`, with each value that its setting refuses replaced by its plain meaning, if it has one. */
export const settingsAsMeant = <Config>(settings: Settings<Config>, given: object): Record<string, unknown> => {
  const known = new Map(settingsByName(settings))
  const read = (name: string, value: unknown): unknown => {
    const codec = known.get(name)?.codec
    return codec ? asMeant(value, codec.is) : value
  }
  return Object.fromEntries(Object.entries(given).map(([name, value]) => [name, read(name, value)]))
}

/** The former default of each setting that has one. */
export const formerDefaults = <Config>(settings: Settings<Config>): Record<string, unknown> =>
  Object.fromEntries(
    settingsByName(settings).flatMap(([name, spec]) => ('former' in spec ? [[name, spec.former]] : [])),
  )

const MOST_PROBLEMS = 30

/**
 * Decodes a record of settings. Absent ones take their defaults; unknown ones are refused. Unless it is `exact`, values
 * may be as people type them.
 */
export const configCodec = <Config>(settings: Settings<Config>, { exact = false } = {}): t.Type<Config> => {
  const known = new Map(settingsByName(settings))
  const names = [...known.keys()]
  const defaults = Object.fromEntries([...known].map(([name, spec]) => [name, spec.default]))
  const isWrong = ([name, value]: [string, unknown]): boolean => !known.get(name)?.codec.is(value)
  const problem = ([name, value]: [string, unknown]): string => {
    const codec = known.get(name)?.codec
    return codec ? `The setting ${name} must be ${codec.name}, but is ${show(value)}.` : unknownSetting(name, names)
  }
  const defined = (input: object): [string, unknown][] =>
    Object.entries(input).filter(([, value]) => value !== undefined)
  const implied = ([name, value]: [string, unknown]): [string, unknown][] =>
    Object.entries(known.get(name)!.implies?.(value) ?? {}).filter(([other]) => known.has(other))
  const validate: t.Validate<unknown, Config> = (input, context) => {
    if (!t.UnknownRecord.is(input)) return t.failure(input, context, `Settings form a record, not ${show(input)}.`)
    const given = defined(exact ? input : settingsAsMeant(settings, input))
    const wrong = given.filter(isWrong).slice(0, MOST_PROBLEMS)
    if (wrong.length === 0) {
      const chosen = Object.fromEntries([...given.flatMap(implied), ...given])
      return t.success(Object.freeze({ ...defaults, ...chosen }) as Config)
    }
    const choices = wrong.some(([name]) => !known.has(name)) ? [`The choices are: ${names.join(', ')}.`] : []
    return t.failure(input, context, [...wrong.map(problem), ...choices].join(wrong.length > 1 ? '\n' : ' '))
  }
  const is = (input: unknown): input is Config =>
    t.UnknownRecord.is(input) && !defined(input).some(isWrong) && names.every((name) => Object.hasOwn(input, name))
  return new t.Type('Config', is, validate, t.identity)
}

export const decodeConfig = <Config>(codec: t.Decoder<unknown, Config>, input: unknown): E.Either<InputError, Config> =>
  pipe(
    codec.decode(input),
    E.mapLeft(([first]) => new InputError(first.message)),
  )

/** `given` with the defaults of `settings` filled in. Throws an `InputError` for a wrong value or an unknown key. */
export const checkSettings = <Config>(settings: Settings<Config>, given: unknown): Config => {
  requireSettings('checkSettings', { settings })
  const decoded = decodeConfig(configCodec(settings), given)
  if (E.isLeft(decoded)) throw decoded.left
  return decoded.right
}
