import type * as E from 'fp-ts/lib/Either.js'
import type * as t from 'io-ts'
import type { Spec } from '../envs'
import type { Given } from '../ttensor/operands'
import type { Agent, AgentState, Decision } from './agent'
import { configCodec, decodeConfig, runSettings, type RunConfig, type Settings } from './config/config'
import type { InputError } from './config/input-error'

/** Settings tuned for one environment, and the mean evaluation return that they reach. */
export interface Preset<Config> {
  readonly target: number
  readonly config: Partial<Config>
}

/** A recipe for agents: its hyperparameters, their tuned values, and how to build an agent from them. */
export interface Algorithm<Config extends RunConfig = RunConfig> {
  readonly id: string
  readonly about: string
  readonly settings: Settings<Config>
  /** Checks a record of settings, fills in the defaults, and refuses unknown keys. */
  readonly codec: t.Decoder<unknown, Config>
  /** By environment id. */
  readonly presets: Readonly<Record<string, Preset<Config>>>
  agent(spec: Spec, config: Config): Agent
}

/** Defines an algorithm. `seed` and `steps` join its settings. */
export const algorithm = <Own extends object, State extends AgentState, D extends Decision>(definition: {
  readonly id: string
  readonly about: string
  readonly settings: Settings<Own>
  readonly presets?: Readonly<Record<string, Preset<Given<Own> & RunConfig>>>
  readonly agent: (spec: Spec, config: Given<Own> & RunConfig) => Agent<State, D>
}): Algorithm<Own & RunConfig> => {
  const settings = { ...runSettings, ...definition.settings } as Settings<Own & RunConfig>
  return { presets: {}, ...definition, settings, codec: configCodec(settings) }
}

/** The config of a table of settings, `seed` and `steps` included. */
export type ConfigOf<S> = RunConfig & { readonly [K in keyof S]: S[K] extends { default: infer A } ? A : never }

/** The defaults, overridden by the preset for this environment if there is one, overridden by `settings`. */
export const configure = <Config extends RunConfig>(
  { codec, presets }: Algorithm<Config>,
  envId: string,
  settings: object,
): E.Either<InputError, Config> => {
  const preset = Object.hasOwn(presets, envId) ? presets[envId].config : {}
  const given = Object.entries(settings).filter(([, value]) => value !== undefined)
  return decodeConfig(codec, { ...preset, ...Object.fromEntries(given) })
}
