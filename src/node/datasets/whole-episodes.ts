// For the formats that store each episode with one more observation than it has steps.
import { partAt } from '../../envs/spaces-mask'
import { InputError } from '../../rl/core/input-error'
import type { RawData, Span } from '../../rl/datasets/assemble'
import { column, emptyLike, rowsBetween, type Column } from '../../rl/datasets/columns'
import type { DatasetOmission } from '../../rl/datasets/dataset'
import { breaksIn } from '../../rl/datasets/ends'
import type { Path } from '../../tree'

export const refuseBrokenEpisodes = (
  format: string,
  { steps, missing }: RawData,
  needs: readonly DatasetOmission[],
): void => {
  const lacking = missing.find((omission) => needs.includes(omission))
  if (lacking) throw new InputError(`${format} needs what this dataset's source did not have: ${lacking}.`)
  const { obs, nextObs, terminated, truncated } = steps
  const [broken] = breaksIn(obs, nextObs, (row) => terminated.values[row] || truncated.values[row])
  if (broken === undefined) return
  throw new InputError(`${format} needs whole episodes, but the nextObs of step ${broken} is not the next obs.`)
}

/** One episode of a leaf. Observations end with the final one. */
export const rowsOf = (
  steps: RawData['steps'],
  field: keyof RawData['steps'],
  path: Path,
  { start, end }: Span,
): Column => {
  const rows = rowsBetween(partAt(steps[field], path) as Column, start, end)
  if (field !== 'obs') return rows
  const last = rowsBetween(partAt(steps.nextObs, path) as Column, end - 1, end)
  const values = emptyLike(rows.values, rows.values.length + last.values.length)
  values.set(rows.values)
  values.set(last.values, rows.values.length)
  return column(values, [rows.shape[0] + 1, ...rows.shape.slice(1)])
}
