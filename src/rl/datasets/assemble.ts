// From the fields that a source holds to whole, checked episodes. Every reader ends here.
import type { Spec } from '../../envs'
import { spaceToJson } from '../../envs/spaces-json'
import { isNode } from '../../tree'
import { InputError } from '../core/input-error'
import { column, emptyLike, listColumns, mapColumns, widthOf, type Column, type Columns } from './columns'
import type { DatasetOmission, Labels } from './dataset'
import { breaksIn, endsOf, MARKS, type Marks } from './ends'
import { originOf, withOrigin } from './origin'
import {
  actionSpace,
  boundedBy,
  describeColumns,
  hasBounds,
  inSpaces,
  observationSpace,
  withLabels,
  type Locate,
} from './spaces'

type Scalars = 'reward' | 'terminated' | 'truncated'

/** A dataset's contents as columns. */
export interface RawData {
  readonly spec: Spec
  readonly steps: Readonly<Record<'obs' | 'action' | 'nextObs', Columns> & Record<Scalars, Column>>
  readonly missing: readonly DatasetOmission[]
  readonly labels?: Labels
}

export type Fields = Readonly<Partial<Record<'obs' | 'action' | 'nextObs' | 'reward' | keyof Marks, Columns>>>

export const byStep: Locate = (row, path) => `at step ${row}, ${path.join('.')}`

const lengthOf = (fields: Fields): number => {
  const all = listColumns(fields)
  const absent = (['obs', 'action'] as const).find((name) => !all.some(([path]) => path[0] === name))
  if (absent) throw new InputError(`a dataset needs ${absent}, and this has none.`)
  const [firstPath, first] = all.find(([path]) => path[0] === 'action')!
  for (const [path, leaf] of all) {
    if (leaf.shape.length === 0) throw new InputError(`${path.join('.')} is one value, and not one for each step.`)
    if (widthOf(leaf) === 0) throw new InputError(`${path.join('.')} has the empty shape [${leaf.shape}].`)
    if (leaf.shape[0] === first.shape[0]) continue
    throw new InputError(
      `${path.join('.')} has ${leaf.shape[0]} rows, but ${firstPath.join('.')} has ${first.shape[0]}.`,
    )
  }
  if (first.shape[0] === 0) throw new InputError('the dataset has no steps.')
  return first.shape[0]
}

const refuseNonFinite = (fields: Fields, locate: Locate): void => {
  for (const [path, leaf] of listColumns(fields)) {
    const [{ values }, width] = [leaf, widthOf(leaf)]
    for (let at = 0; values instanceof Float32Array && at < values.length; at++) {
      if (Number.isFinite(values[at])) continue
      throw new InputError(`${locate(Math.floor(at / width), path, at % width)} is ${values[at]}.`)
    }
  }
}

const scalarsOf = (fields: Fields, name: keyof Fields): Column['values'] | undefined => {
  const field = fields[name]
  if (field === undefined) return undefined
  if (!isNode(field) && widthOf(field as Column) === 1) return (field as Column).values
  throw new InputError(
    `${name} must be one number for each step, but the data has ${describeColumns({ [name]: field })}.`,
  )
}

/** Where nothing else marks a time limit, a rare jump in the observations does. Common ones are shuffled steps. */
const RARE_BREAKS = 0.1

/** Each row's successor; at the end of an episode, the row itself. */
const successors = (obs: Columns, isEnd: (row: number) => unknown): Columns =>
  mapColumns(obs, (leaf) => {
    const [{ values, shape }, width] = [leaf, widthOf(leaf)]
    const next = emptyLike(values, values.length)
    next.set(values.subarray(width))
    for (let row = 0; row < shape[0]; row++) {
      if (isEnd(row)) next.set(values.subarray(row * width, (row + 1) * width), row * width)
    }
    return column(next, shape)
  }) as Columns

/** Throws an `InputError` for fields that make no dataset. The result shares their arrays. */
export const assemble = (
  fields: Fields,
  known: Pick<Spec, 'id'> & Partial<Spec>,
  locate: Locate = byStep,
  labels?: Labels,
): RawData => {
  const length = lengthOf(fields)
  refuseNonFinite(fields, locate)
  const observation = known.observation ?? withLabels('obs', observationSpace(fields.obs!), labels)
  const actions = known.action ?? withLabels('action', actionSpace(fields.action!, fields.obs!), labels)
  const obs = inSpaces('obs', fields.obs!, observation, locate)
  const action = inSpaces('action', fields.action!, actions, locate)
  const marks: Marks = Object.fromEntries(MARKS.map((name) => [name, scalarsOf(fields, name)]))
  const { terminated, truncated } = endsOf(marks, length, locate)
  const isEnd = (row: number): number => terminated[row] || truncated[row]
  const nextObs = fields.nextObs ? inSpaces('nextObs', fields.nextObs, observation, locate) : successors(obs, isEnd)
  if (fields.nextObs && MARKS.every((name) => name === 'terminated' || !marks[name])) {
    const breaks = breaksIn(obs, nextObs, isEnd)
    if (breaks.length <= RARE_BREAKS * length) for (const row of breaks) truncated[row] = 1
  }
  const rewards = scalarsOf(fields, 'reward')
  const steps = {
    obs,
    action,
    nextObs,
    reward: column(
      rewards instanceof Float32Array ? rewards : rewards ? new Float32Array(rewards) : new Float32Array(length),
      [length],
    ),
    terminated: column(terminated, [length]),
    truncated: column(truncated, [length]),
  }
  const held: Record<DatasetOmission, unknown> = {
    spaces: known.observation && known.action,
    bounds: hasBounds(actions),
    reward: rewards,
    finalObs: fields.nextObs,
  }
  const missing = (Object.keys(held) as DatasetOmission[]).filter((name) => !held[name])
  const origin =
    known.action && !held.bounds ? { ...originOf(known), unbounded: spaceToJson(actions) } : originOf(known)
  const spec = withOrigin({ id: known.id, observation, action: boundedBy(actions, action) }, origin)
  return { spec, steps, missing, ...(labels && { labels }) }
}

/** An episode's rows are those from `start` up to `end`. */
export type Span = { readonly start: number; readonly end: number; readonly return: number }

export function* episodesOf({ reward, terminated, truncated }: RawData['steps']): Generator<Span> {
  let [start, total] = [0, 0]
  for (let row = 0; row < reward.shape[0]; row++) {
    total += reward.values[row]
    if (!terminated.values[row] && !truncated.values[row] && row < reward.shape[0] - 1) continue
    yield { start, end: row + 1, return: total }
    ;[start, total] = [row + 1, 0]
  }
}
