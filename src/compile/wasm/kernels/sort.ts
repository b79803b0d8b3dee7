import type { Node } from '../../graph/node'
import { FunctionWriter, type Local } from '../function'
import { at, choose, i32, i64, type Code } from '../instructions'
import { BYTES } from './lanes'

/** An entry is 64 bits: a rank above an index, so that one comparison orders by value and breaks ties by index. */
const ENTRY = 8

/** Two rows of entries, and room for the merge to read one past the end. */
export const sortScratchBytes = ({ inputs }: Node): number => (2 * inputs[0].shape[1] + 1) * ENTRY

const { add, const: int } = i32

/** An int32 that ascends as the float descends. The zeros tie, and NaN comes first. */
const floatRank = (f: FunctionWriter, bits: Local): Code => {
  const magnitude = f.integer(i32.and(bits, int(0x7fffffff)))
  const rank = choose(i32.ltS(bits, int(0)), magnitude, i32.sub(int(0), magnitude))
  return choose(i32.ltU(int(0x7f800000), magnitude), int(-(2 ** 31)), rank)
}

/**
 * Takes the input, scratch memory and the result. A bottom-up merge sort without data-dependent branches; each merge
 * stops after the K entries that are wanted, so a row costs O(N log K).
 */
export const topIndicesKernel = ({ inputs: [x], shape: [rows, wanted] }: Node): FunctionWriter => {
  const f = new FunctionWriter(3)
  const [input, scratch, result] = f.parameters
  const rowBytes = x.shape[1] * ENTRY
  const least = (a: Code, b: Code): Code => choose(i32.ltU(a, b), a, b)

  const mergeRuns = (from: Local, to: Local, start: Local, runBytes: Local): void => {
    const middle = f.integer(least(add(start, runBytes), int(rowBytes)))
    const end = f.integer(least(add(middle, runBytes), int(rowBytes)))
    const [left, leftEnd, right, rightEnd] = [start, middle, middle, end].map((offset) => f.integer(add(from, offset)))
    const out = f.integer(add(to, start))
    const outEnd = f.integer(add(to, least(end, add(start, int(wanted * ENTRY)))))
    f.doWhile(() => {
      const [a, b] = [left, right].map((pointer) => f.local('i64', i64.load(at(pointer))))
      const takesLeft = f.integer(i32.or(i32.eq(right, rightEnd), i32.and(i32.ne(left, leftEnd), i64.ltS(a, b))))
      const step = f.integer(i32.shl(takesLeft, int(3)))
      f.emit(i64.store(at(out), choose(takesLeft, a, b)))
      f.set(left, add(left, step))
      f.set(right, i32.sub(add(right, int(ENTRY)), step))
      f.advance([[out, ENTRY]])
      return i32.ne(out, outEnd)
    })
    f.set(start, end)
  }

  f.repeat(rows, [], () => {
    const [from, to, index] = [scratch, add(scratch, int(rowBytes)), int(0)].map((value) => f.integer(value))
    f.repeat(x.shape[1], [[from, ENTRY]], () => {
      const bits = f.integer(i32.load(at(input)))
      const rank = x.dtype === 'float32' ? floatRank(f, bits) : i32.xor(bits, int(-1))
      f.emit(i32.store(at(from), index), i32.store(at(from, BYTES), rank))
      f.advance([
        [index, 1],
        [input, BYTES],
      ])
    })
    const runBytes = f.integer(int(ENTRY))
    f.doWhile(() => {
      const start = f.integer(int(0))
      f.doWhile(() => {
        mergeRuns(from, to, start, runBytes)
        return i32.ltU(start, int(rowBytes))
      })
      const merged = f.integer(to)
      f.set(to, from)
      f.set(from, merged)
      f.set(runBytes, add(runBytes, runBytes))
      return i32.ltU(runBytes, int(rowBytes))
    })
    f.repeat(wanted, [[from, ENTRY]], () => {
      f.emit(i32.store(at(result), i32.load(at(from))))
      f.advance([[result, BYTES]])
    })
  })
  return f
}
