// Algorithms that keep their networks and their pipeline open, and variants of them.
import type { Spec } from '../../envs'
import type { Given } from '../../ttensor/operands'
import type { Agent, AgentState, Decision, Transitions } from '../core/agent'
import { algorithm, type Algorithm, type AlgorithmHooks, type Preset, type Surroundings } from '../core/algorithm'
import type { RunConfig, Settings } from '../core/config'
import { InputError, show, unknownName } from '../core/input-error'
import type { Networks, WithNetworks } from '../networks/own'
import { freezeSetting, type Freezing } from './freeze'
import { freezing, type Learning, type Pipeline, type Unmet } from './pipeline'
import type { RequiredKeys, Steps } from './step'

/** What steps are made from. `model` is the algorithm's networks, as functions of `state.params`. */
export type Parts<Config, Model> = {
  readonly spec: Spec
  readonly config: Config
  readonly model: Model
}

// An alias, unlike an interface, can be written out in the declarations of a user's module without being exported.
type Recipe<Config, Model, S extends Steps, D extends Decision, Net extends keyof Networks> = {
  /** Those that a variant may replace. */
  readonly networks: readonly Net[]
  readonly model: (spec: Spec, config: Config & WithNetworks & Surroundings) => Model
  readonly learn: (parts: Parts<Config, Model>) => Pipeline<S>
  /** The family's agent, which acts by the model and learns by the pipeline. */
  readonly agent: (parts: Parts<Config, Model>, learning: Learning) => Agent<AgentState, D>
  /** For a team: joins several agents, each made of a model and a pipeline for spaces of its own. */
  readonly combine?: (spec: Spec, config: Config, agentFor: (spec: Spec, config: Config) => Agent) => Agent
  /** Hooks that depend on the algorithm's id. */
  readonly hooks?: (id: string) => AlgorithmHooks<Config>
}

/** An algorithm of which `variant` can change the networks and the steps. */
export interface PipelineAlgorithm<
  Config extends RunConfig,
  Model,
  S extends Steps,
  D extends Decision,
  Net extends keyof Networks,
> extends Algorithm<Config> {
  readonly recipe: Recipe<Config, Model, S, D, Net>
}

type Message<Pair> = Pair extends [infer Name extends string, infer Field extends string]
  ? `${Name} needs the field ${Field}, which no earlier step adds`
  : never

/** A string, unless a step lacks a field. Then it is a sentence that says so, which makes for a short type error. */
type Id<S extends Steps, D extends Decision, Lacks = Unmet<S, RequiredKeys<Transitions<D>> | 'info' | 'memory'>> = [
  Lacks,
] extends [never]
  ? string
  : Message<Lacks>

type Presets<Config> = Readonly<Record<string, Preset<Config>>>

/** As `algorithm`, for one whose agent is made of a model and a pipeline. */
export const pipelineAlgorithm = <
  Own extends object,
  FamilyModel,
  Model extends FamilyModel,
  S extends Steps,
  D extends Decision,
  const Net extends keyof Networks,
>({
  networks,
  model,
  learn,
  agent,
  combine,
  hooks,
  ...definition
}: AlgorithmHooks<Given<Own> & RunConfig> &
  Omit<Recipe<Given<Own> & RunConfig, Model, S, D, Net>, 'agent'> &
  Pick<Recipe<Given<Own> & RunConfig, FamilyModel, S, D, Net>, 'agent'> & {
    readonly id: Given<Id<S, D>>
    readonly about: string
    readonly settings: Settings<Own>
    readonly steps?: number
    readonly presets?: Presets<Given<Own> & RunConfig>
  }): PipelineAlgorithm<Own & RunConfig & Freezing, Model, S, D, Net> => ({
  ...algorithm<Own & Freezing, AgentState, D>({
    ...definition,
    ...hooks?.(definition.id),
    settings: { ...definition.settings, freeze: freezeSetting } as Settings<Own & Freezing>,
    agent: (whole, given, surroundings) => {
      const agentFor = (spec: Spec, config: typeof given): Agent<AgentState, D> => {
        const parts = { spec, config, model: model(spec, { ...config, ...surroundings }) }
        return agent(parts, freezing(learn(parts), (given as Freezing).freeze))
      }
      return (combine?.(whole, given, agentFor) as Agent<AgentState, D> | undefined) ?? agentFor(whole, given)
    },
  }),
  recipe: { networks, model, learn, agent, combine, hooks },
})

/** What a variant changes. All else, presets included, is as in its base. */
interface Changes<Config, More, Model, S extends Steps, Edited extends Steps, D extends Decision, Nets> {
  /** Its name in run folders and policy files. */
  readonly id: Given<Id<Edited, D>>
  readonly about?: string
  /** Further settings, or other defaults. */
  readonly settings?: Settings<More>
  readonly presets?: Presets<Config & Given<More>>
  readonly networks?: Nets | ((config: Config & Given<More>) => Nets)
  readonly learn?: (pipeline: Pipeline<S>, parts: Parts<Config & Given<More>, Model>) => Pipeline<Edited>
}

/** A new algorithm: `base` with networks of your own, or with steps inserted, replaced or removed. */
export const variant = <
  Config extends RunConfig,
  Model,
  S extends Steps,
  D extends Decision,
  Net extends keyof Networks,
  More extends object = object,
  Edited extends Steps = S,
>(
  base: PipelineAlgorithm<Config, Model, S, D, Net>,
  changes: Changes<Config, More, Model, S, Edited, D, Given<Pick<Networks, Net>>>,
): PipelineAlgorithm<Config & More, Model, Edited, D, Net> => {
  type Both = Config & Given<More> & WithNetworks
  const { recipe, codec: _codec, ...inherited } = base
  const { id, about = `A variant of ${base.id}`, presets = base.presets, networks = {}, learn } = changes
  if (!recipe) throw new InputError(`${show(base.id)} is not made of a pipeline, so it has no variants.`)
  // A saved policy names its algorithm by id alone.
  if (!id || id === base.id) throw new InputError(`A variant of ${base.id} needs an id of its own, not ${show(id)}.`)

  const model = (spec: Spec, config: Both): Model => {
    const own = typeof networks === 'function' ? networks(config) : networks
    const unknown = Object.keys(own).find((name) => !recipe.networks.includes(name as Net))
    if (unknown) throw new InputError(unknownName(`network of ${base.id}`, unknown, recipe.networks))
    return recipe.model(spec, { ...config, ownNetworks: { ...own, ...config.ownNetworks } })
  }
  return pipelineAlgorithm({
    ...inherited,
    ...recipe,
    ...{ id, about, presets, model, settings: { ...base.settings, ...changes.settings } },
    ...(learn && { learn: (parts: Parts<Both, Model>) => learn(recipe.learn(parts), parts) }),
  } as never) as never
}
