// A step of a pipeline: a named pure function that reads some fields of a batch, and adds others.
import { Tensor } from '@tensorflow/tfjs'
import { entries } from '../../tree'
import { requireFunctions, requireStrings } from '../../tree/arguments'
import { formatPath } from '../../tree/path'
import { random, TensorError, type Key, type TensorTree } from '../../ttensor'
import { describe, sameShape } from '../../ttensor/check'
import type { Given } from '../../ttensor/operands'
import { takeApart, tensorsLike } from '../../ttensor/skeleton'
import type { Metrics } from '../core/agent'
import { callerLine, located } from '../core/user-line'
import type { PreparedData } from '../datasets/prepare'
import { weightedMean } from '../losses/reduce'
import { leavesByName, mapFrozen } from './freeze'
import type { Update } from './learn'

/** An agent's `params`, and what its steps keep, such as `optimizer` and `target`. */
export type PipelineState = { readonly params: TensorTree; readonly [part: string]: TensorTree }

/** What a step is given beside its batch. */
export interface StepContext<Own = undefined> {
  /** The step's own random key: new for each batch, and independent of every other step's. */
  readonly key: Key
  /** The key that all steps on this batch share, for those that must draw the same noise. */
  readonly batchKey: Key
  /** Inside a gradient step, `state.params` is what the loss is differentiated by. */
  readonly state: PipelineState
  /** What the step's `init` gave, or what it last returned as `own`. */
  readonly own: Own
  /** What earlier steps have reported of this batch. */
  readonly metrics: Metrics
}

/** The four names in a step's result that are not fields of the batch. */
interface Effects<Own> {
  /** A term of the enclosing gradient step's loss: a scalar, or one number a sample, averaged by the batch's `weight`. */
  readonly loss?: Tensor
  /** Each is reported as its mean, except `priority`, `[B]`, which sets the priorities of a replayed batch. */
  readonly metrics?: Metrics
  /** Parts of the agent's state to replace. */
  readonly state?: Partial<PipelineState>
  readonly own?: Own
}

export type Fields = Readonly<Record<string, unknown>>

/** All that passes from one step to the next. */
export type Flow = {
  readonly key: Key
  readonly state: PipelineState
  readonly batch: Fields
  readonly metrics: Metrics
  /** In a run that has a dataset. */
  readonly data?: PreparedData
  /** The paths of the setting `freeze`. */
  readonly frozen?: readonly string[]
  /** The scalar terms so far. Present only inside a gradient step. */
  readonly losses?: readonly Tensor[]
  /** For messages: the user's step that wrote each field. */
  readonly sources?: Readonly<Record<string, string | undefined>>
}

/**
 * `Needs` and `Adds` are names of fields. A step such as a loop runs the steps `Inner`, which see its own fields, or
 * the fields `Provided` if it makes batches of its own. What they add to a batch stays inside.
 */
export interface Step<
  Name extends string = string,
  Needs extends string = never,
  Adds extends string = never,
  Inner extends Steps = readonly [],
  Provided extends string = never,
> {
  readonly name: Name
  readonly steps: Inner
  /** Adds what the step keeps to the agent's first state. */
  readonly init?: (key: Key, state: PipelineState, name: string) => PipelineState
  readonly run: (flow: Flow, inner: (flow: Flow) => Flow, name: string) => Flow
  /** For the type checker alone. */
  readonly fields?: { readonly needs: Needs; readonly adds: (field: Adds) => void; readonly provided: Provided }
}

export type AnyStep = Step<string, string, never, Steps, string>
export type Steps = readonly AnyStep[]

export type RequiredKeys<T> = { [K in keyof T]-?: object extends Pick<T, K> ? never : K }[keyof T] & string

/** FNV-1a, as an int32. */
const hashOf = (name: string): number =>
  [...name].reduce((hash, letter) => Math.imul(hash ^ letter.codePointAt(0)!, 0x01000193), 0x811c9dc5 | 0)

const keyOf = (key: Key, name: string): Key => random.fold(key, hashOf(name))

const MOST_LEAVES_SHOWN = 4

/** For a step that failed: each field that it read, by path and shape. */
const fieldNotes = ({ batch, sources = {} }: Flow, read: ReadonlySet<string>): string[] =>
  [...read].map((field) => {
    if (batch[field] === undefined) return `${field} is absent: no earlier step adds it`
    const shown = entries(batch[field]).slice(0, MOST_LEAVES_SHOWN)
    const shapes = shown.map(([path, leaf]) => `${formatPath([field, ...path])} is ${describe(leaf)}`).join(', ')
    return sources[field] ? `${shapes}, from ${sources[field]}` : shapes
  })

const withLoss = ({ losses, batch }: Flow, loss: Tensor): readonly Tensor[] => {
  if (!losses) throw new Error('A loss counts only inside a gradient step. Insert this step beside another loss.')
  if (loss.rank === 0) return [...losses, loss]
  const { reward, weight } = batch as { readonly reward?: Tensor; readonly weight?: Tensor }
  if (!reward || sameShape(loss.shape, (weight ?? reward).shape)) return [...losses, weightedMean(loss, weight)]
  throw new TensorError('step', ['loss'], `expected a scalar or ${describe(weight ?? reward)}, got ${describe(loss)}`)
}

const withState = ({ state, losses }: Flow, name: string, { state: parts, own }: Effects<unknown>): PipelineState => {
  if (!parts && own === undefined) return state
  if (parts && losses) throw new Error('Inside a gradient step, a step can change only its own state.')
  const after = { ...state, ...parts, ...(own !== undefined && { steps: { ...(state.steps as object), [name]: own } }) }
  const problem = (was: string, now: string): string => `it must keep its layout, but ${was} became ${now}`
  tensorsLike('state', takeApart(state).skeleton, after, problem)
  return after as PipelineState
}

const reported = (metrics: Metrics = {}): Metrics =>
  Object.fromEntries(
    Object.entries(metrics).map(([name, value]) => {
      if (!(value instanceof Tensor))
        throw new TensorError('metrics', [name], `expected a tensor, got ${describe(value)}`)
      return [name, value.rank === 0 || name === 'priority' ? value : value.toFloat().mean()]
    }),
  )

/**
 * Makes a step of a function. The type of its first argument says which fields it needs. Those that it returns are
 * added or replaced, and all others are kept. With `init` it has a state of its own, which checkpoints hold.
 */
export const step = <Name extends string, Batch, Result extends object & Effects<Given<Own>>, Own = undefined>(
  header: Name | { readonly name: Name; readonly init: (key: Key) => Own },
  apply: (batch: Batch, context: StepContext<Own>) => Result,
): Step<Name, RequiredKeys<Batch>, Exclude<keyof Result, keyof Effects<Own>> & string> => {
  requireStrings('step', { name: (header as { name?: string })?.name ?? header })
  requireFunctions('step', { apply })
  const init = typeof header === 'string' ? undefined : header.init
  const line = callerLine()

  const advance = (flow: Flow, name: string, batch: Batch): Flow => {
    const own = (flow.state.steps as Fields | undefined)?.[name] as Own
    const result = apply(batch, {
      key: keyOf(flow.key, name),
      batchKey: flow.key,
      state: flow.state,
      own,
      metrics: flow.metrics,
    })
    if (typeof result !== 'object' || result === null || result instanceof Tensor || Array.isArray(result)) {
      throw new Error(`A step returns a record, such as { reward } or { loss }, and this gave ${describe(result)}.`)
    }
    const { loss, metrics, state: _state, own: _own, ...added } = result
    const written = Object.keys(added).map((field) => [field, line && `the step ${name} at ${line}`])
    return {
      ...flow,
      batch: { ...flow.batch, ...added },
      state: withState(flow, name, result),
      metrics: { ...flow.metrics, ...reported(metrics) },
      sources: { ...flow.sources, ...Object.fromEntries(written) },
      ...(loss && { losses: withLoss(flow, loss) }),
    }
  }

  return {
    name: typeof header === 'string' ? header : header.name,
    steps: [],
    ...(init && {
      init: (key, state, name) => ({
        ...state,
        steps: { ...(state.steps as object), [name]: init(keyOf(key, name)) as TensorTree },
      }),
    }),
    run: (flow, _inner, name) => {
      const read = new Set<string>()
      const get = (batch: Fields, field: string | symbol): unknown => {
        if (typeof field === 'string') read.add(field)
        return batch[field as string]
      }
      const work = (): Flow => advance(flow, name, new Proxy({ ...flow.batch }, { get }) as Batch)
      return located(`the step ${name}`, work, () => fieldNotes(flow, read), line)
    },
  }
}

/** Undoes whatever a step did to frozen parameters, such as weight decay or an update of running moments. */
const keepingFrozen = ({ state, frozen }: Flow, after: Flow): Flow => {
  if (!frozen || after.state.params === state.params) return after
  const before = leavesByName(state.params)
  const params = mapFrozen(after.state.params, frozen, (leaf, name) => before.get(name) ?? leaf)
  return { ...after, state: { ...after.state, params } }
}

/** Runs one step after another. */
export const runSteps = (steps: Steps, flow: Flow): Flow =>
  steps.reduce(
    (before, { name, steps: inner, run }) =>
      located(`the step ${name}`, () =>
        keepingFrozen(
          before,
          run(before, (entering) => runSteps(inner, entering), name),
        ),
      ),
    flow,
  )

/** A loop or a branch. `run` gets the inner steps as an `update` of the state, and gives the new state and its metrics. */
export const loop = <Name extends string, S extends Steps>(
  name: Name,
  steps: S,
  run: (update: Update<PipelineState, Fields>, flow: Flow) => readonly [PipelineState, Metrics],
): Step<Name, never, never, S> => ({
  name,
  steps,
  run: (flow, inner) => {
    const [state, metrics] = run((key, before, batch) => {
      const after = inner({ ...flow, key, state: before, batch, metrics: {} })
      return [after.state, after.metrics]
    }, flow)
    return { ...flow, state, metrics: { ...flow.metrics, ...metrics } }
  },
})
