import type * as E from 'fp-ts/lib/Either.js'
import type * as t from 'io-ts'
import { hasMembers, recordOf, requirement } from '../../tree/arguments'
import type { Env, Spec } from '../../envs'
import type { TensorTree } from '../../ttensor'
import type { Given } from '../../ttensor/operands'
// eslint-disable-next-line import-x/no-restricted-paths -- only a type, which a signature names
import type { Dataset } from '../datasets/dataset'
// eslint-disable-next-line import-x/no-restricted-paths -- only a type, which a signature names
import type { Training } from '../run/online'
import type { Agent, AgentState, Decision, Scalars } from './agent'
import { configCodec, decodeConfig, runSettings, type RunConfig, type Settings } from './config'
import type { Executor, JobKind } from './executor'
import type { InputError } from './input-error'
import type { Need } from './needs'
import type { ValuesOf } from './setting'

/** Settings for a run, and what it is tuned to reach. */
export interface Tuned<Config> {
  readonly config: Partial<Config>
  /** The mean evaluation return. */
  readonly target?: number
  /** A bound on one of the algorithm's own scores (see `assess`), where the return is not what counts. */
  readonly goal?: { readonly score: string; readonly atLeast?: number; readonly atMost?: number }
  /** The mean return that others report for this algorithm on this environment. */
  readonly published?: { readonly return: number; readonly source: string }
}

/** Settings tuned for one environment. Those of a variant override them. */
export interface Preset<Config> extends Tuned<Config> {
  readonly target: number
  readonly variants?: Readonly<Record<string, Tuned<Config>>>
  /** For an algorithm that learns from a dataset: makes one for a run that is given none. The run frees it. */
  dataset?(config: Config): Promise<Dataset>
}

/** What there is to know beside the spaces. A policy that is loaded from a file may have no environment. */
export interface Surroundings {
  readonly env?: Env
}

/** A trained agent, and the returns of the episodes that it has just played in `env`. */
export interface Trial<Config> {
  readonly env: Env
  readonly config: Config
  readonly agent: Agent
  readonly params: TensorTree
  readonly returns: readonly number[]
}

/** How an algorithm uses a dataset. */
export interface DataUse {
  /** Whether the data must have rewards. */
  readonly rewards: boolean
  /** Whether it explores an environment too. If not, its steps are gradient updates. */
  readonly explores: boolean
}

/** What an algorithm may add to its settings and its agent. */
export interface AlgorithmHooks<Config> {
  /** By default it takes any spaces. */
  readonly needs?: Need
  /** Set for an algorithm that learns from a dataset. */
  readonly dataset?: DataUse
  /** Where the experience comes from. By default the agent explores `env`. */
  training?(agent: Agent, env: Env, config: Config, executor: Executor): Training
  /** The kinds of job that `training` hands to its executor. A worker that has the algorithm can do them. */
  readonly jobs?: readonly JobKind[]
  /** How its policy is played by sampling: `explore`, unless that is no draw from the policy. */
  readonly samplesBy?: 'explore' | 'exploit'
  /** Further scores for each evaluation, such as the share of games that were lost. */
  assess?(trial: Trial<Config>): Scalars | Promise<Scalars>
}

/** A recipe for agents: its hyperparameters, their tuned values, and how to build an agent from them. */
export interface Algorithm<Config extends RunConfig = RunConfig> extends AlgorithmHooks<Config> {
  readonly id: string
  readonly about: string
  readonly settings: Settings<Config>
  /** Checks a record of settings, fills in the defaults, and refuses unknown keys. */
  readonly codec: t.Decoder<unknown, Config>
  /** By environment id. */
  readonly presets: Readonly<Record<string, Preset<Config>>>
  agent(spec: Spec, config: Config, surroundings?: Surroundings): Agent
}

/** Defines an algorithm. `seed` and `steps` join its settings; `steps` here is the budget where there is no preset. */
export const algorithm = <Own extends object, State extends AgentState, D extends Decision>(
  described: AlgorithmHooks<Given<Own> & RunConfig> & {
    readonly id: string
    readonly about: string
    readonly settings: Settings<Own>
    readonly steps?: number
    readonly presets?: Readonly<Record<string, Preset<Given<Own> & RunConfig>>>
    readonly agent: (spec: Spec, config: Given<Own> & RunConfig, surroundings?: Surroundings) => Agent<State, D>
  },
): Algorithm<Own & RunConfig> => {
  const { steps, ...definition } = recordOf('algorithm', { definition: described }, 'id', 'agent')
  const given = { ...runSettings, ...definition.settings }
  const settings = { ...given, steps: { ...given.steps, default: steps ?? given.steps.default } } as Settings<
    Own & RunConfig
  >
  return { presets: {}, ...definition, settings, codec: configCodec(settings) }
}

/** The config of a table of settings, `seed` and `steps` included. */
export type ConfigOf<S> = RunConfig & ValuesOf<S>

/** For a message: the ids of those algorithms of which `holds` is true. */
export const idsOf = (algorithms: readonly Algorithm[], holds: (algorithm: Algorithm) => unknown): string =>
  algorithms
    .filter(holds)
    .map(({ id }) => id)
    .join(', ')

/** That of `gymnasium:Hopper-v5` also serves the id with options after a `?`. */
export const presetFor = <Config extends RunConfig>(
  { presets }: Algorithm<Config>,
  envId: string,
): Preset<Config> | undefined => {
  const id = [envId, envId.replace(/^((?:gymnasium|pettingzoo):[^?]*)\?.*$/s, '$1')].find((key) =>
    Object.hasOwn(presets, key),
  )
  return id === undefined ? undefined : presets[id]
}

/** The defaults, overridden by the preset for this environment if there is one, overridden by `settings`. */
export const configure = <Config extends RunConfig>(
  chosen: Algorithm<Config>,
  envId: string,
  settings: object,
): E.Either<InputError, Config> => {
  const preset = presetFor(chosen, envId)?.config
  const given = Object.entries(settings).filter(([, value]) => value !== undefined)
  return decodeConfig(chosen.codec, { ...preset, ...Object.fromEntries(given) })
}

export const requireAlgorithms = requirement(
  'an algorithm, such as ppo',
  hasMembers('id', 'settings', 'codec', 'presets', 'agent'),
)
