// Steps in a row. It is `flow` with names: a composed function is closed, and this can be opened and edited.
import type { Key, TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { AgentState, Metrics } from '../core/agent'
import { InputError, show, unknownName } from '../core/input-error'
import { located } from '../core/user-line'
import type { PreparedData } from '../datasets/prepare'
import { runSteps, type AnyStep, type PipelineState, type Step, type Steps } from './step'

/** The names of the steps, at any depth. */
type Names<S extends Steps> = S extends readonly [infer First extends AnyStep, ...infer Rest extends Steps]
  ? First['name'] | Names<First['steps']> | Names<Rest>
  : S extends readonly []
    ? never
    : string

/** `[step, field]` for each field that a step needs, and that neither `Have` nor an earlier step provides. */
export type Unmet<S extends Steps, Have extends string = never> = S extends readonly [
  Step<infer Name, infer Needs, infer Adds, infer Inner, infer Provided>,
  ...infer Rest extends Steps,
]
  ? | ([Needs] extends [Have] ? never : [Name, Exclude<Needs, Have>])
    | Unmet<Inner, [Provided] extends [never] ? Have : Provided>
    | Unmet<Rest, Have | Adds>
  : never

/** `S` with `Before` and `After` around the step `At`, which is dropped unless it is to be kept. */
type Spliced<S extends Steps, At, Before extends Steps, Keep, After extends Steps> = S extends readonly [
  Step<infer Name, infer Needs, infer Adds, infer Inner, infer Provided>,
  ...infer Rest extends Steps,
]
  ? Name extends At
    ? readonly [...Before, ...(Keep extends true ? [S[0]] : []), ...After, ...Rest]
    : readonly [
        Step<Name, Needs, Adds, Spliced<Inner, At, Before, Keep, After>, Provided>,
        ...Spliced<Rest, At, Before, Keep, After>,
      ]
  : S

/** How an algorithm learns. Each edit finds a step by its name, at any depth, and gives a new pipeline. */
export interface Pipeline<S extends Steps = Steps> {
  readonly steps: S
  before<At extends Names<S>, New extends Steps>(name: At, ...steps: New): Pipeline<Spliced<S, At, New, true, []>>
  after<At extends Names<S>, New extends Steps>(name: At, ...steps: New): Pipeline<Spliced<S, At, [], true, New>>
  replace<At extends Names<S>, New extends Steps>(name: At, ...steps: New): Pipeline<Spliced<S, At, New, false, []>>
  remove<At extends Names<S>>(name: At): Pipeline<Spliced<S, At, [], false, []>>
  /** An agent's first state: `params`, and all that the steps keep. */
  init<Params extends TensorTree>(key: Key, params: Params): PipelineState & { readonly params: Params }
  /** Runs the steps on a batch, as an agent's `learn`. */
  learn<State extends AgentState>(
    key: Key,
    state: State,
    batch: { readonly [Field in Unmet<S>[1]]: unknown },
    data?: PreparedData,
  ): readonly [State, Metrics]
  /** The names of the steps, one a line, indented by depth. */
  toString(): string
}

/** What an agent needs of a pipeline. */
export type Learning = {
  init(key: Key, params: TensorTree): PipelineState
  learn<State extends AgentState>(key: Key, state: State, batch: object, data?: PreparedData): readonly [State, Metrics]
}

const allOf = (steps: Steps): Steps => steps.flatMap((step) => [step, ...allOf(step.steps)])

const outline = (steps: Steps): string[] =>
  steps.flatMap(({ name, steps: inner }) => [name, ...outline(inner).map((line) => `  ${line}`)])

const refuseBroken = (steps: Steps): void => {
  for (const step of steps) {
    if (typeof step?.run === 'function') refuseBroken(step.steps)
    else throw new InputError(`A pipeline takes steps, such as step(name, fn) makes, and not ${show(step)}.`)
  }
}

/** Joins steps. A name is a step's address, and the seed of its key, so no two may share one. */
export const pipeline = <S extends Steps>(...steps: S): Pipeline<S> => {
  refuseBroken(steps)
  const all = allOf(steps)
  const names = all.map(({ name }) => name)
  const twice = names.find((name, i) => names.indexOf(name) < i)
  if (twice !== undefined) {
    throw new InputError(`Two steps are called ${show(twice)}. Rename one, as in { ...step, name: 'another' }.`)
  }

  const edited = (at: string, change: (found: AnyStep) => Steps): never => {
    if (!names.includes(at)) throw new InputError(unknownName('step', at, names.length > 0 ? names : ['']))
    const within = (list: Steps): Steps =>
      list.flatMap((step) => (step.name === at ? change(step) : [{ ...step, steps: within(step.steps) }]))
    return pipeline(...within(steps)) as never
  }

  const start = (key: Key, params: TensorTree): PipelineState =>
    all.reduce((state, { name, init }) => located(`the step ${name}`, () => init?.(key, state, name) ?? state), {
      params,
    } as PipelineState)

  return {
    steps,
    before: (name, ...added) => edited(name, (found) => [...added, found]),
    after: (name, ...added) => edited(name, (found) => [found, ...added]),
    replace: (name, ...added) => edited(name, () => added),
    remove: (name) => edited(name, () => []),
    init: (key, params) => tidy(() => start(key, params)) as never,
    learn: (key, state, batch, data) =>
      tidy(() => {
        const after = runSteps(steps, { key, state, batch, data, metrics: {} })
        return [after.state as never, after.metrics]
      }),
    toString: () => outline(steps).join('\n'),
  }
}
