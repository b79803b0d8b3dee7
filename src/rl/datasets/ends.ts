// Where episodes end, from whichever marks a source has.
import { partAt } from '../../envs/spaces-mask'
import { InputError } from '../core/input-error'
import { listColumns, widthOf, type Column, type Columns, type Values } from './columns'
import type { Locate } from './spaces'

/**
 * Each is `[N]`. `done` marks every end: a termination, unless `truncated` or `terminated` tells otherwise. `first`
 * marks beginnings, and `episode` is a number that the steps of an episode share.
 */
export type Marks = Readonly<Partial<Record<(typeof MARKS)[number], Values>>>

export const MARKS = ['terminated', 'truncated', 'done', 'first', 'episode'] as const

/** More than rounding to a few digits would explain. */
const differ = (a: number, b: number): boolean => Math.abs(a - b) > 1e-3 * (1 + Math.abs(a))

/** The rows, but for ends, whose `nextObs` is not the `obs` of the next row. */
export const breaksIn = (obs: Columns, nextObs: Columns, isEnd: (row: number) => unknown): Int32Array => {
  const pairs = listColumns(obs).map(([path, leaf]) => ({
    now: leaf.values,
    next: (partAt(nextObs, path) as Column).values,
    width: widthOf(leaf),
  }))
  const isBreak = (row: number): boolean =>
    pairs.some(({ now, next, width }) => {
      for (let at = row * width; at < (row + 1) * width; at++) if (differ(next[at], now[at + width])) return true
      return false
    })
  const rows = new Int32Array(pairs[0].now.length / pairs[0].width)
  let count = 0
  for (let row = 0; row < rows.length - 1; row++) if (!isEnd(row) && isBreak(row)) rows[count++] = row
  return rows.subarray(0, count)
}

const refuseOddFlags = (marks: Marks, locate: Locate): void => {
  for (const name of MARKS.filter((mark) => mark !== 'episode')) {
    const row = marks[name]?.findIndex((flag) => flag !== 0 && flag !== 1) ?? -1
    if (row >= 0) throw new InputError(`${locate(row, [name], 0)} is ${marks[name]![row]}, and must be 0 or 1.`)
  }
}

/** A log of several environments at once has their steps by turns. */
const refuseInterleaving = ({ episode, terminated, truncated, done }: Marks, locate: Locate): void => {
  const unfinished = new Set<number>()
  for (let row = 1; episode && row < episode.length; row++) {
    if (episode[row] === episode[row - 1]) continue
    if (!terminated?.[row - 1] && !truncated?.[row - 1] && !done?.[row - 1]) unfinished.add(episode[row - 1])
    if (!unfinished.has(episode[row])) continue
    throw new InputError(
      `${locate(row, ['episode'], 0)} takes up an earlier episode. Sort the steps by episode, then time.`,
    )
  }
}

export const endsOf = (
  marks: Marks,
  length: number,
  locate: Locate,
): Record<'terminated' | 'truncated', Uint8Array> => {
  refuseOddFlags(marks, locate)
  refuseInterleaving(marks, locate)
  const { terminated: stops, truncated: cuts, done, first, episode } = marks
  const [terminated, truncated] = [new Uint8Array(length), new Uint8Array(length)]
  for (let row = 0; row < length; row++) {
    const isLast = row === length - 1 || done?.[row] || first?.[row + 1] || episode?.[row] !== episode?.[row + 1]
    terminated[row] = stops ? stops[row] : Number(done?.[row] === 1 && !cuts?.[row])
    truncated[row] = Number(cuts?.[row] === 1 || (isLast && !terminated[row]))
  }
  return { terminated, truncated }
}
