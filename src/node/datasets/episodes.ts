// Episodes that a file keeps apart, laid end to end.
import { column, emptyLike, widthOf } from '../../rl/datasets/columns'
import type { Field } from './names'
import { restartsOf, startsPart, type Part } from './parts'

export const END_FLAGS: readonly Field[] = ['terminated', 'truncated', 'done']

export const sum = (numbers: readonly number[]): number => numbers.reduce((total, x) => total + x, 0)

/** The sum of those before each. */
export const offsetsOf = (lengths: readonly number[]): number[] => {
  let total = 0
  return lengths.map((length) => (total += length) - length)
}

/** The rows that a flag calls an end, and those where a flag, an id or a count begins an episode. */
export const marksOf = (parts: readonly Part[], rows: number): [Uint8Array, Uint8Array] => {
  const [ends, starts] = [new Uint8Array(rows), new Uint8Array(rows)]
  for (const part of parts.filter(({ column: { values } }) => values.length === rows)) {
    const [{ field }, { values }] = [part.meaning, part.column]
    const own = field === 'step' ? restartsOf(part) : field === 'first' ? values : undefined
    for (let row = 0; row < rows; row++) {
      if (END_FLAGS.includes(field) && values[row]) ends[row] = 1
      if (row > 0 && (own?.[row] || (field === 'episode' && values[row] !== values[row - 1]))) starts[row] = 1
    }
  }
  return [ends, starts]
}

/** Where a part has the steps of each episode. */
export interface Placement {
  /** -1 where it has no row, which gives zeros. */
  rowOf(episode: number, step: number): number
  /** Whether it has one more row than there are steps. */
  readonly hasFinal?: boolean
}

/** For a part with one row for each episode. A flag is that of the last step. */
export const perEpisode = ({ meaning }: Part, lengths: readonly number[]): Placement => ({
  rowOf: (episode, step) => (END_FLAGS.includes(meaning.field) && step < lengths[episode] - 1 ? -1 : episode),
})

const gathered = (part: Part, lengths: readonly number[], rowOf: Placement['rowOf']): Part => {
  const [{ values: all, shape }, width, rows] = [part.column, widthOf(part.column), new Int32Array(sum(lengths))]
  const values = emptyLike(all, rows.length * width)
  let row = 0
  lengths.forEach((length, episode) => {
    for (let step = 0; step < length; step++, row++) {
      const from = (rows[row] = rowOf(episode, step))
      for (let i = 0; from >= 0 && i < width; i++) values[row * width + i] = all[from * width + i]
    }
  })
  const { locate } = part
  return {
    ...part,
    column: column(values, [rows.length, ...shape.slice(1)]),
    locate: (at, element) => locate(rows[at], element),
  }
}

/** The parts with a step in each row, and the starts of the episodes. Final observations give `nextObs`. */
export const endToEnd = (
  parts: readonly Part[],
  lengths: readonly number[],
  placementOf: (part: Part) => Placement,
): Part[] => {
  const starts = new Uint8Array(sum(lengths))
  for (const offset of offsetsOf(lengths)) starts[offset] = 1
  const hasNext = parts.some(({ meaning }) => meaning.field === 'nextObs')
  const laid = parts.flatMap((part) => {
    const { rowOf, hasFinal } = placementOf(part)
    const own = gathered(part, lengths, rowOf)
    if (!hasFinal || hasNext || part.meaning.field !== 'obs') return [own]
    const next = gathered(part, lengths, (episode, step) => rowOf(episode, step + 1))
    return [own, { ...next, meaning: { ...part.meaning, field: 'nextObs' as const } }]
  })
  return [...laid, startsPart(starts)]
}

/** What one row of a file holds of a column or an array. */
export interface Cell {
  readonly field: Field
  readonly shape: readonly number[]
  /** Asked only of actions. */
  isWhole(): boolean
}

/** Whether a row holds a sequence of steps. With no reward or flag to tell, it is a guess from the other shapes. */
export const holdsSequence = (cells: readonly Cell[]): boolean => {
  const of = (...fields: Field[]): Cell[] => cells.filter(({ field }) => fields.includes(field))
  const [length = 0] = of('action')[0].shape
  const spans = ({ shape }: Cell): boolean => shape[0] === length
  if (length < 2 || !of('action').every(spans)) return false
  if (of('reward').length > 0) return of('reward').every(spans)
  if (of(...END_FLAGS).some(spans)) return true
  const obs = of('obs')
  const hasFinal = obs.every(({ shape }) => shape[0] === length + 1)
  // A vector of real numbers is one action, whatever the observation is.
  const areActions = of('action').every((cell) => cell.shape.length > 1 || cell.isWhole())
  if (hasFinal) return areActions && (obs.some(({ shape }) => shape.length > 1) || of(...END_FLAGS).length > 0)
  return areActions && of(...END_FLAGS).length === 0 && obs.every(spans) && obs.some(({ shape }) => shape.length > 1)
}
