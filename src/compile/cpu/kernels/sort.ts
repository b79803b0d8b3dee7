import type { Node } from '../../graph/node'
import { FunctionWriter } from '../function'
import { at, load, scalar, single, type Expression, type Variable } from '../ir'
import { BYTES } from './lanes'

/** An entry is 64 bits: a rank above an index, so that one comparison orders by value and breaks ties by index. */
const ENTRY = 8

/** Two rows of entries, and room for the merge to read one past the end. */
export const sortScratchBytes = ({ inputs }: Node): number => (2 * inputs[0].shape[1] + 1) * ENTRY

const { add, choose, const: int } = scalar

/** An int32 that ascends as the float descends. The zeros tie, and NaN comes first. */
const floatRank = (f: FunctionWriter, bits: Variable): Expression => {
  const magnitude = f.let(scalar.and(bits, int(0x7fffffff)))
  const rank = choose(scalar.lt(bits, int(0)), magnitude, scalar.sub(int(0), magnitude))
  return choose(scalar.ltU(int(0x7f800000), magnitude), int(-(2 ** 31)), rank)
}

/**
 * Takes the input, scratch memory and the result. A bottom-up merge sort without data-dependent branches; each merge
 * stops after the K entries that are wanted, so a row costs O(N log K).
 */
export const topIndicesKernel = ({ inputs: [x], shape: [rows, wanted] }: Node): FunctionWriter => {
  const f = new FunctionWriter(3, 4)
  const [input, scratch, result] = f.pointers
  const rowBytes = x.shape[1] * ENTRY
  const least = (a: Expression, b: Expression): Expression => choose(scalar.ltU(a, b), a, b)

  const mergeRuns = (from: Variable, to: Variable, start: Variable, runBytes: Variable): void => {
    const middle = f.let(least(add(start, runBytes), int(rowBytes)))
    const end = f.let(least(add(middle, runBytes), int(rowBytes)))
    const [left, leftEnd, right, rightEnd] = [start, middle, middle, end].map((offset) => f.let(add(from, offset)))
    const out = f.let(add(to, start))
    const outEnd = f.let(add(to, least(end, add(start, int(wanted * ENTRY)))))
    f.doWhile(() => {
      const [a, b] = [left, right].map((pointer) => f.let(load('long', single(at(pointer), ENTRY))))
      const takesLeft = f.let(
        scalar.or(scalar.eq(right, rightEnd), scalar.and(scalar.ne(left, leftEnd), scalar.lt(a, b))),
      )
      const step = f.let(scalar.shl(takesLeft, int(3)))
      f.store(single(at(out), ENTRY), choose(takesLeft, a, b))
      f.set(left, add(left, step))
      f.set(right, scalar.sub(add(right, int(ENTRY)), step))
      f.advance([[out, ENTRY]])
      return scalar.ne(out, outEnd)
    })
    f.set(start, end)
  }

  f.repeat(rows, [], () => {
    const [from, to, index] = [scratch, add(scratch, int(rowBytes)), int(0)].map((value) => f.let(value))
    f.repeat(x.shape[1], [[from, ENTRY]], () => {
      const bits = f.let(load('int', single(at(input))))
      const rank = x.dtype === 'float32' ? floatRank(f, bits) : scalar.xor(bits, int(-1))
      f.store(single(at(from)), index)
      f.store(single(at(from, BYTES)), rank)
      f.advance([
        [index, 1],
        [input, BYTES],
      ])
    })
    const runBytes = f.let(int(ENTRY))
    f.doWhile(() => {
      const start = f.let(int(0))
      f.doWhile(() => {
        mergeRuns(from, to, start, runBytes)
        return scalar.ltU(start, int(rowBytes))
      })
      const merged = f.let(to)
      f.set(to, from)
      f.set(from, merged)
      f.set(runBytes, add(runBytes, runBytes))
      return scalar.ltU(runBytes, int(rowBytes))
    })
    f.repeat(wanted, [[from, ENTRY]], () => {
      f.store(single(at(result)), load('int', single(at(from))))
      f.advance([[result, BYTES]])
    })
  })
  return f
}
