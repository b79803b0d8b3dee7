// Algorithms that keep their networks and their pipeline open, and variants of them.
import type { Spec } from '../../envs'
import { hasMembers, recordOf, requirement, requireRecords } from '../../tree/arguments'
import type { Given } from '../../ttensor/operands'
import type { Agent, AgentState, Decision, Transitions } from '../core/agent'
import { algorithm, requireAlgorithms } from '../core/algorithm'
import type { Algorithm, AlgorithmHooks, Preset, Surroundings } from '../core/algorithm'
import type { RunConfig, Settings } from '../core/config'
import { InputError, show, unknownName } from '../core/input-error'
import type { Networks, WithNetworks } from '../networks/own'
import { freeze, freezeSetting, type Freezing } from './freeze'
import { changingLearner, hasLearner } from './inner-learner'
import { pipeline, type Learning, type Pipeline, type Unmet } from './pipeline'
import type { RequiredKeys, Step, Steps } from './step'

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

/**
 * An algorithm of which `variant` can change the networks and the steps. For one that trains a learner, those are the
 * learner's, whose config is `Inner`.
 */
export interface PipelineAlgorithm<
  Config extends RunConfig,
  Model,
  S extends Steps,
  D extends Decision,
  Net extends keyof Networks,
  Inner = Config,
> extends Algorithm<Config> {
  readonly recipe: Recipe<Inner, Model, S, D, Net>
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
  learn: listed,
  agent,
  combine,
  hooks,
  ...definition
}: AlgorithmHooks<Given<Own> & RunConfig> &
  Omit<Recipe<Given<Own> & RunConfig, Model, S, D, Net>, 'agent' | 'learn'> &
  Pick<Recipe<Given<Own> & RunConfig, FamilyModel, S, D, Net>, 'agent'> & {
    readonly id: Given<Id<S, D>>
    readonly about: string
    /** The steps of its pipeline. */
    readonly learn: (parts: Parts<Given<Own> & RunConfig, Model>) => readonly [...S]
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
        const [steps, frozen] = [listed(parts), (given as Freezing).freeze]
        return agent(parts, frozen?.length ? pipeline(freeze(frozen, steps)) : pipeline(...steps))
      }
      return (combine?.(whole, given, agentFor) as Agent<AgentState, D> | undefined) ?? agentFor(whole, given)
    },
  }),
  recipe: { networks, model, learn: (parts) => pipeline<S>(...listed(parts)), agent, combine, hooks },
})

/**
 * Adds the int32 `choice`, `[...]`, by the action values `q`, `[..., A]`, and any bool `mask` of the legal actions. The
 * scalars `steps` and `epsilon` are the environment steps so far, and the share of exploration that is scheduled there.
 */
type Exploration = Step<string, 'q' | 'mask' | 'steps' | 'epsilon', 'choice'>

/** Set by `variant`. */
export type WithExploration = { readonly ownExploration?: Exploration }

/** What a variant changes. All else, presets included, is as in its base. `Seen` is the config that its functions get. */
interface Changes<Config, More, Seen, Model, S extends Steps, Edited extends Steps, D extends Decision, Nets> {
  /** Its name in run folders and policy files. */
  readonly id: Given<Id<Edited, D>>
  readonly about?: string
  /** Further settings, or other defaults. */
  readonly settings?: Settings<More>
  readonly presets?: Presets<Config & Given<More>>
  readonly networks?: Nets | ((config: Seen) => Nets)
  /** For a Q-learner: the step that chooses its actions in training, such as `steps.boltzmann`. */
  readonly explore?: 'q' extends keyof Nets ? Exploration | ((config: Seen) => Exploration) : never
  readonly learn?: (pipeline: Pipeline<S>, parts: Parts<Seen, Model>) => Pipeline<Edited>
}

const requireStateless = requirement(
  'a step without a state',
  (given) => hasMembers('run')(given) && !hasMembers('init')(given),
)

/** A new algorithm: `base` with networks of your own, or with steps inserted, replaced or removed. */
export const variant = <
  Config extends RunConfig,
  Model,
  S extends Steps,
  D extends Decision,
  Net extends keyof Networks,
  Inner,
  More extends object = object,
  Edited extends Steps = S,
>(
  base: PipelineAlgorithm<Config, Model, S, D, Net, Inner>,
  changes: Changes<Config, More, Inner & Given<More>, Model, S, Edited, D, Given<Pick<Networks, Net>>>,
): PipelineAlgorithm<Config & More, Model, Edited, D, Net, Inner & More> => {
  type Seen = Inner & Given<More> & WithNetworks
  requireAlgorithms('variant', { base })
  requireRecords('variant', { changes })
  const { recipe, codec: _codec, ...inherited } = base
  const { id, about = `A variant of ${base.id}`, presets = base.presets, networks = {}, explore } = changes
  const learn = changes.learn ?? ((same: Pipeline<S>) => same as never)
  if (!recipe) throw new InputError(`${show(base.id)} is not made of a pipeline, so it has no variants.`)
  // A saved policy names its algorithm by id alone.
  if (!id || id === base.id) throw new InputError(`A variant of ${base.id} needs an id of its own, not ${show(id)}.`)
  const header = { id, about, presets, settings: { ...base.settings, ...changes.settings } }

  if (hasLearner(base)) {
    const further = Object.fromEntries(
      Object.entries(changes.settings ?? {}).filter(([name]) => !(name in base.settings)),
    )
    const changed = (learner: Algorithm): Algorithm =>
      variant(learner as never, { ...changes, settings: further } as never)
    return changingLearner({ ...base, ...header } as typeof base, (named) => ({
      ...changed(base.learnerFor(named)),
      id: named.id,
    })) as never
  }

  if (explore && !recipe.networks.includes('q' as Net))
    throw new InputError(`explore is for Q-learners, and ${base.id} is none.`)
  const model = (spec: Spec, config: Seen): Model => {
    const own = typeof networks === 'function' ? networks(config) : networks
    const unknown = Object.keys(own).find((name) => !recipe.networks.includes(name as Net))
    if (unknown) throw new InputError(unknownName(`network of ${base.id}`, unknown, recipe.networks))
    const ownExploration = typeof explore === 'function' ? explore(config) : explore
    if (explore) requireStateless('variant', { explore: ownExploration })
    return recipe.model(spec, {
      ...(explore && { ownExploration }),
      ...config,
      ownNetworks: { ...own, ...config.ownNetworks },
    })
  }
  return pipelineAlgorithm({
    ...inherited,
    ...recipe,
    ...header,
    model,
    learn: (parts: Parts<Seen, Model>) =>
      recordOf('variant', { "learn's result": learn(recipe.learn(parts), parts) }, 'steps').steps,
  } as never) as never
}
