// The observations of the buffers in a state, as a checkpoint sees them: rings of rows that change only at a cursor.
import type { Tensor } from '@tensorflow/tfjs'
import { partAt } from '../../envs/spaces-mask'
import { entries, type Path } from '../../tree'
import type { TensorTree } from '../../ttensor'
import { OBSERVED } from './store'

export interface ObservedRows {
  readonly path: Path
  /** `[size + 1, ...]`. The last row is the spare. */
  readonly rows: Tensor
  /** int32: the id of the next row, and the rows in use. */
  readonly next: Tensor
  readonly filled: Tensor
  /** Whether `update` can reach these rows. If it has, their spare row is not zeros. */
  readonly isEditable: boolean
}

export const observedRows = (state: TensorTree): ObservedRows[] =>
  entries(state).flatMap(([path, rows]) => {
    const at = path.findIndex((key, i) => key === 'items' && OBSERVED.includes(path[i + 1]))
    const isPool = path[at - 1] === 'frames'
    if (at < 0 || !partAt(state, [...path.slice(0, isPool ? at - 1 : at), 'weights', 'level0'])) return []
    const [next, filled] = ['next', 'filled'].map(
      (name) => partAt(state, isPool ? path.with(at, name) : [...path.slice(0, at), name]) as Tensor,
    )
    return [{ path, rows, next, filled, isEditable: !isPool }]
  })
