// A loop over the levels of a batch of trees, whose paths differ in length.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { tracedTarget } from '../compile'
import { scan, whileLoop } from '../ttensor'
import { int, upTo } from '../ttensor/integers'
import { setRows } from '../ttensor/rows'
import { assemble, mapTensors, takeApart } from '../ttensor/skeleton'

/** Rows go in blocks whose work stays in the processor's first cache, if one of these sizes divides their number. */
const BLOCKS = [64, 60, 56, 52, 48, 44, 40, 36, 32]
/** Each narrower loop has this share of the rows, in whole vectors of four. */
const [SHARE, LANES] = [1 / 4, 4]

/** `rows` is a tree of `[B]`. */
export interface Walk<Rows, Shared> {
  readonly rows: Rows
  readonly shared: Shared
}

/** int32 `[count]`: the places where `flags` `[B]` holds, filled up with 0. */
const placesOf = (flags: Tensor, count: number): Tensor => {
  const slots = tf.where(flags, flags.toInt().cumsum(0, true).minimum(int(count)), int(count))
  return setRows(tf.zeros([count + 1], 'int32'), slots, upTo(flags.size)).slice(0, count)
}

/**
 * Applies `step` until no row goes on, and at most `limit` times. A few paths are often far longer than the rest, so
 * on the CPU the rows that remain move to ever narrower loops. `step` must take any number of rows, must not mind a row
 * that is there twice, and must leave a row that has arrived as good as it was.
 */
export const walk = <Rows, Shared>(
  goesOn: (rows: Rows) => Tensor,
  step: (state: Walk<Rows, Shared>) => Walk<Rows, Shared>,
  start: Walk<Rows, Shared>,
  limit: number,
): Walk<Rows, Shared> => {
  if (limit <= 2 || !tracedTarget()?.processor) {
    return whileLoop(({ rows }) => goesOn(rows).any(), step, start, { maxIterations: limit })
  }
  type Counted = Walk<Rows, Shared> & { readonly taken: Tensor }
  const advance = ({ taken, ...state }: Counted): Counted => ({ ...step(state), taken: taken.add(int(1)) })

  const narrowing = (state: Counted, isFirst: boolean): Counted => {
    const fewer = Math.floor((goesOn(state.rows).size * SHARE) / LANES) * LANES
    const isCrowded = ({ rows, taken }: Counted): Tensor => {
      const crowded = goesOn(rows).toInt().sum().greater(int(fewer))
      return isFirst ? crowded : crowded.logicalAnd(taken.less(int(limit)))
    }
    const wide = whileLoop(isCrowded, advance, state, { maxIterations: limit })
    if (fewer === 0) return wide
    const places = placesOf(goesOn(wide.rows), fewer)
    const narrow = narrowing({ ...wide, rows: mapTensors(wide.rows, (x) => x.gather(places)) }, false)
    const [all, moved] = [takeApart(wide.rows), takeApart(narrow.rows)]
    const merged = all.tensors.map((x, i) => setRows(x, places, moved.tensors[i]))
    return { ...narrow, rows: assemble(all.skeleton, merged) }
  }
  const walkBlock = (shared: Shared, rows: Rows): [Shared, Rows] => {
    const end = narrowing({ rows, shared, taken: int(0) }, true)
    return [end.shared, end.rows]
  }
  const { size } = goesOn(start.rows)
  const block = BLOCKS.find((rows) => size % rows === 0) ?? size
  const blocks = mapTensors(start.rows, (x) => x.reshape([-1, block]))
  const [shared, rows] = block === size ? walkBlock(start.shared, start.rows) : scan(walkBlock, start.shared, blocks)
  return { shared, rows: mapTensors(rows, (x) => x.flatten()) }
}
