// Arrays of `[episodes, T, ...]`, which may be padded, and those of `[T, environments, ...]`.
import { column, widthOf } from '../../rl/datasets/columns'
import { END_FLAGS, endToEnd, perEpisode, sum, type Placement } from './episodes'
import type { Field } from './names'
import type { Reading } from './options'
import type { Part } from './parts'

/** What a file may say of padding: the steps of each sequence, or `[episodes, T]` flags of the real steps. */
export type Padding = Readonly<Partial<Record<'lengths' | 'mask', ArrayLike<number>>>>

/** The arrays as `count` sequences of `length` steps. */
interface View {
  readonly count: number
  readonly length: number
  placementOf(part: Part): Placement | undefined
  /** The values of one step in each array of a field. */
  at(fields: readonly Field[], sequence: number, step: number): ArrayLike<number>[]
  hasFinal: boolean
}

/** `undefined` unless all the arrays fit it. One with a row for each sequence has no placement. */
const viewOf = (parts: readonly Part[], [rows, columns]: readonly number[], isTimeMajor: boolean): View | undefined => {
  const [count, length] = isTimeMajor ? [columns, rows] : [rows, columns]
  const placementOf = ({ column: { shape }, meaning }: Part): Placement | undefined => {
    const [own, steps] = isTimeMajor ? [shape[1], shape[0]] : shape
    const hasFinal = steps === length + 1 && meaning.field === 'obs'
    if (own !== count || !(steps === length || hasFinal)) return undefined
    return { hasFinal, rowOf: (sequence, step) => (isTimeMajor ? step * count + sequence : sequence * steps + step) }
  }
  const isPerSequence = ({ column: own, meaning: { field } }: Part): boolean =>
    [...END_FLAGS, 'episode'].includes(field) && own.shape[0] === count && own.values.length === count
  if (!parts.every((part) => placementOf(part) || isPerSequence(part))) return undefined
  const placed = parts.flatMap((part) => (placementOf(part) ? [{ ...flattened(part), ...placementOf(part)! }] : []))
  const at: View['at'] = (fields, sequence, step) =>
    placed.flatMap(({ meaning, column: own, rowOf }) => {
      const [row, width] = [rowOf(sequence, step), widthOf(own)]
      return fields.includes(meaning.field) ? [own.values.subarray(row * width, (row + 1) * width)] : []
    })
  return { count, length, placementOf, at, hasFinal: placed.some(({ hasFinal }) => hasFinal) }
}

const flattened = (part: Part): Part => {
  const [{ values, shape }, { locate }] = [part.column, part]
  const own = column(values, [shape[0] * shape[1], ...shape.slice(2)])
  const width = widthOf(own)
  return {
    ...part,
    column: own,
    locate: (row, element) => locate(Math.floor(row / shape[1]), (row % shape[1]) * width + element),
  }
}

const all = (rows: ArrayLike<number>[], holds: (x: number) => boolean): boolean =>
  rows.every((row) => Array.prototype.every.call(row, holds))

const same = (a: ArrayLike<number>[], b: ArrayLike<number>[]): boolean =>
  a.length === b.length && a.every((row, i) => Array.prototype.every.call(row, (x, at) => x === b[i][at]))

const isEnd = (view: View, sequence: number, step: number): boolean =>
  step >= 0 && !all(view.at(END_FLAGS, sequence, step), (flag) => flag !== 1)

/** The steps before the padding: NaN, zeros, or a last step that is repeated. */
const unpaddedLength = (view: View, sequence: number): number => {
  const isPadding = (step: number): boolean => {
    const at = (field: Field, shift = 0): ArrayLike<number>[] => view.at([field], sequence, step + shift)
    const [ends, hasEnded] = [isEnd(view, sequence, step), isEnd(view, sequence, step - 1)]
    const [obs, isUnpaid] = [at('obs', Number(view.hasFinal)), all(at('reward'), (x) => !x)]
    if (all(at('action'), Number.isNaN)) return true
    if (ends) return hasEnded && (isUnpaid || same(at('obs'), at('obs', -1)))
    // One number that is 0 may well be a state.
    const isTelling = sum(obs.map(({ length }) => length)) > 1 || firstEnd < step
    return isTelling && isUnpaid && all(obs, (x) => !x) && all(at('action'), (x) => !x || x === -1)
  }
  let [firstEnd, length] = [0, view.length]
  while (firstEnd < length && !isEnd(view, sequence, firstEnd)) firstEnd++
  while (length > 1 && isPadding(length - 1)) length--
  // The final observation may have a row of its own, after the last step.
  const isSpare = length === firstEnd + 2 && length < view.length && !isEnd(view, sequence, length - 1)
  return isSpare ? length - 1 : length
}

const lengthsOf = (view: View, { lengths, mask }: Padding, isTimeMajor: boolean): number[] =>
  Array.from({ length: view.count }, (_, sequence) => {
    if (lengths?.length === view.count) {
      if (Number.isInteger(lengths[sequence]) && lengths[sequence] >= 0 && lengths[sequence] <= view.length)
        return lengths[sequence]
      throw new Error(`episode ${sequence} has the length ${lengths[sequence]}, but room for ${view.length} steps`)
    }
    if (mask?.length !== view.count * view.length) return unpaddedLength(view, sequence)
    const flags = Array.from({ length: view.length }, (_, step) =>
      Number(mask[isTimeMajor ? step * view.count + sequence : sequence * view.length + step]),
    )
    if (flags.every((flag, step) => flag === Number(step < sum(flags)))) return sum(flags)
    throw new Error(
      `the mask of episode ${sequence} is not ones and then zeros. Leave it out with --columns ignore=mask`,
    )
  })

/** How many steps follow on from the one before: by `nextObs`, or by a count. */
const continuity = (view: View): number => {
  let count = 0
  for (let sequence = 0; sequence < Math.min(view.count, 100); sequence++) {
    for (let step = 1; step < Math.min(view.length, 100); step++) {
      const [[before], [now]] = [step - 1, step].map((at) => view.at(['step'], sequence, at))
      const follows = same(view.at(['nextObs'], sequence, step - 1), view.at(['obs'], sequence, step))
      count += Number(follows || now?.[0] === before?.[0] + 1)
    }
  }
  return count
}

/** Whether no episode ends before its sequence does. */
const hasWholeEpisodes = (view: View, lengths: readonly number[]): boolean =>
  lengths.every((length, sequence) => {
    for (let step = 0; step < length - 1; step++) if (isEnd(view, sequence, step)) return false
    return true
  })

const timeComesFirst = ([rows, turns]: (View | undefined)[], padding: Padding, shape: string): boolean => {
  if (!rows || !turns || turns.length === 1) return !rows
  const [along, across] = [rows, turns].map(continuity)
  if (Math.max(along, across) > 2 * Math.min(along, across)) return across > along
  if (padding.lengths && rows.count !== turns.count) return padding.lengths.length === turns.count
  const allEnd = (view: View): boolean =>
    Array.from({ length: view.count }, (_, sequence) => isEnd(view, sequence, view.length - 1)).every(Boolean)
  if (allEnd(turns) && !allEnd(rows) && hasWholeEpisodes(turns, lengthsOf(turns, padding, true))) return true
  if (hasWholeEpisodes(rows, lengthsOf(rows, padding, false))) return false
  if (hasWholeEpisodes(turns, lengthsOf(turns, padding, true))) return true
  throw new Error(
    `its arrays of ${shape} do not show which axis is time. Give --layout episodes if it is the second, or time-major`,
  )
}

export const fromBatches = (parts: readonly Part[], padding: Padding, { layout, warn }: Reading): Part[] => {
  const axes = parts.find(({ meaning }) => meaning.field === 'action')!.column.shape.slice(0, 2)
  const shape = `[${axes.join(', ')}, ...]`
  const views = [false, true].map((isTimeMajor) => (axes.length > 1 ? viewOf(parts, axes, isTimeMajor) : undefined))
  const isTimeMajor = layout ? layout === 'time-major' : timeComesFirst(views, padding, shape)
  const view = views[Number(isTimeMajor)]
  if (!view) {
    const shapes = parts.map(
      ({ meaning, column: own }) => `${[meaning.field, ...meaning.keys].join('.')} [${own.shape}]`,
    )
    throw new Error(`its arrays do not all have the same episodes and steps: ${shapes.join(', ')}`)
  }
  const lengths = lengthsOf(view, padding, isTimeMajor)
  const spare = view.count * view.length - sum(lengths)
  const names = isTimeMajor ? '[steps, environments, ...]' : '[episodes, steps, ...]'
  if (!layout) warn(`taking its arrays of ${shape} as ${names}. Say otherwise with --layout`)
  if (spare > 0 && !padding.lengths && !padding.mask) warn(`leaving out ${spare} steps of padding`)
  const placements = new Map(
    parts.map((part) => {
      const own = view.placementOf(part)
      return own ? [flattened(part), own] : [part, perEpisode(part, lengths)]
    }),
  )
  return endToEnd([...placements.keys()], lengths, (part) => placements.get(part)!)
}
