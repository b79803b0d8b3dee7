import * as t from 'io-ts'
import { environments } from './catalogue'
import { openEnvironment, type OpenedEnvironment } from './environments'
import { withOptions } from './environments/gymnasium-options'
import { readRunFile, type RunFile } from './folder/layout'
import { InputError } from '../rl'
import { show } from '../rl/core/input-error'
import { decodeFields, reading } from '../rl/api/stored/manifest'

const EnvironmentFlags = t.partial({
  env: t.string,
  workers: t.number,
  envTimeout: t.number,
  envRetries: t.number,
  python: t.string,
  validation: t.number,
  maxEpisodeSteps: t.number,
})

/** `--env-arg` and `--env-wrapper`. They become part of the id, and are remembered with it. */
export type IdFlags = { readonly envArg?: readonly string[]; readonly envWrapper?: readonly string[] }

export type EnvironmentFlags = t.TypeOf<typeof EnvironmentFlags> & IdFlags

export const idWith = (id: string, { envArg, envWrapper }: IdFlags): string =>
  withOptions(id, { wrappers: envWrapper }, envArg)

const Remembered = t.exact(
  t.partial({
    ...EnvironmentFlags.props,
    /** The module of an algorithm that is not built in. */
    algorithm: t.string,
    evalEvery: t.number,
    evalEpisodes: t.number,
    stopAt: t.number,
    evalSample: t.boolean,
    shareEnv: t.boolean,
    finalEpisodes: t.number,
  }),
)

/** The options of `train` that `run.json` keeps, so that later commands need not be told again. */
export type Remembered = t.TypeOf<typeof Remembered> & IdFlags

export const withoutUndefined = <A extends object>(record: A): A =>
  Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined)) as A

/** Those of `flags` that a run remembers. */
export const toRemember = (flags: Remembered): Remembered => withoutUndefined(Remembered.encode(flags))

/** The id that `path` has for its environment, if that opens it. It must never pass for a module or a file, or bring arguments. */
export const openableId = (path: string, id: string): string => {
  if (environments.some(({ spec }) => spec.id === id) || /^gymnasium:[^:?]+(\?(&?(atari|vector)=\w+)+)?$/.test(id))
    return id
  throw new InputError(
    `${path} learned from ${show(id)}, which is no built-in environment. Name an environment with --env.`,
  )
}

/** A run, and its options as overridden by `flags`. One that had only a dataset names no environment. */
export const recall = async (folder: string, flags: Remembered): Promise<[RunFile, Remembered]> => {
  const run = await readRunFile(folder)
  const stored = reading(`the options of ${folder}`, () => decodeFields(Remembered, run.recording?.command ?? {}))
  const options = { ...stored, ...toRemember(flags) }
  if (options.env === undefined && run.recording?.dataset?.alone) return [run, options]
  // Without one, the library made it, and knew only the id.
  return [run, { ...options, env: idWith(options.env ?? openableId(folder, run.spec.id), flags) }]
}

export const environmentOf = async (flags: EnvironmentFlags & { env: string }): Promise<OpenedEnvironment> => {
  const { env, workers, envTimeout: timeout, envRetries: retries, python, validation, maxEpisodeSteps } = flags
  return openEnvironment(
    idWith(env, flags),
    withoutUndefined({ workers, timeout, retries, python, validation, maxEpisodeSteps }),
  )
}
