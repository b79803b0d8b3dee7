import * as E from 'fp-ts/lib/Either.js'
import { pipe } from 'fp-ts/lib/function.js'
import * as t from 'io-ts'
import { InputError, show, unknownName } from './input-error'
import { setting, type Setting } from './setting'

/** A setting for each field of a config. */
export type Settings<Config> = { readonly [K in keyof Config]: Setting<Config[K]> }

/** What the config of every algorithm holds. */
export type RunConfig = { readonly seed: number; readonly steps: number }

export const runSettings: Settings<RunConfig> = {
  seed: setting.integer(0, 2 ** 32 - 1)(1, 'Fixes every random choice of the run.'),
  steps: setting.integer(1, 1e12)(500_000, 'The budget of environment steps, over all environments together.'),
}

/** As many whole iterations as fit in the budget, and at least one. */
export const iterationsWithin = (budget: number, stepsPerIteration: number): number =>
  Math.max(1, Math.floor(budget / stepsPerIteration))

export const settingsByName = <Config>(settings: Settings<Config>): [string, Setting<unknown>][] =>
  Object.entries(settings) as [string, Setting<unknown>][]

/** Decodes a record of settings. Absent ones take their defaults; unknown ones are refused. */
export const configCodec = <Config>(settings: Settings<Config>): t.Type<Config> => {
  const known = new Map(settingsByName(settings))
  const defaults = Object.fromEntries([...known].map(([name, spec]) => [name, spec.default]))
  const problem = ([name, value]: [string, unknown]): string | undefined => {
    const codec = known.get(name)?.codec
    if (codec === undefined) return unknownName('setting', name, [...known.keys()])
    return codec.is(value) ? undefined : `The setting ${name} must be ${codec.name}, but is ${show(value)}.`
  }
  const validate: t.Validate<unknown, Config> = (input, context) => {
    if (!t.UnknownRecord.is(input)) return t.failure(input, context, `Settings form a record, not ${show(input)}.`)
    const given = Object.entries(input).filter(([, value]) => value !== undefined)
    const message = given.map(problem).find((text) => text !== undefined)
    if (message !== undefined) return t.failure(input, context, message)
    return t.success(Object.freeze({ ...defaults, ...Object.fromEntries(given) }) as Config)
  }
  const is = (input: unknown): input is Config =>
    E.isRight(validate(input, [])) && [...known.keys()].every((name) => Object.hasOwn(input as object, name))
  return new t.Type('Config', is, validate, t.identity)
}

export const decodeConfig = <Config>(codec: t.Decoder<unknown, Config>, input: unknown): E.Either<InputError, Config> =>
  pipe(
    codec.decode(input),
    E.mapLeft(([first]) => new InputError(first.message)),
  )

/** `given` with the defaults of `settings` filled in. Throws an `InputError` for a wrong value or an unknown key. */
export const checkSettings = <Config>(settings: Settings<Config>, given: unknown): Config => {
  const decoded = decodeConfig(configCodec(settings), given)
  if (E.isLeft(decoded)) throw decoded.left
  return decoded.right
}
