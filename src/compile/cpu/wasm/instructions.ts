// The instructions that stand for the intermediate form's operators and accesses.
import { range } from '../../graph/layout'
import { past, type Access, type Address, type Operator, type Variable } from '../ir'
import { signed, unsigned, type Code } from './encoding'

type Instruction = (...operands: Code[]) => Code

const plain =
  (...opcode: number[]): Instruction =>
  (...operands) => [operands, opcode]

export const simd = (opcode: number): Instruction => plain(0xfd, ...unsigned(opcode))

export const int = (value: number): Code => [0x41, signed(value | 0)]
export const get = ({ id }: Variable): Code => [0x20, unsigned(id)]
export const vectorOf = (lanes: Float32Array | Int32Array): Code => [0xfd, 12, [...new Uint8Array(lanes.buffer)]]
export const pointerOf = ({ pointer, bytes }: Address): Code => [get(pointer), bytes === 0 ? [] : [int(bytes), 0x6a]]

/** Picks 32-bit lanes: 0 to 3 from `a`, 4 to 7 from `b`. */
export const shuffle = (a: Code, b: Code, lanes: readonly number[]): Code => [
  [a, b, 0xfd, 13],
  lanes.map((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte)),
]

const joinHalves =
  (narrow: Instruction): Instruction =>
  (low, high) =>
    shuffle(narrow(low), narrow(high), [0, 1, 4, 5])

// prettier-ignore
export const instructions: Record<Operator, Instruction> = {
  'scalar.eq': plain(0x46), 'scalar.ne': plain(0x47), 'scalar.lt': plain(0x48), 'scalar.ltU': plain(0x49),
  'scalar.add': plain(0x6a), 'scalar.sub': plain(0x6b), 'scalar.scale': plain(0x6c),
  'scalar.and': plain(0x71), 'scalar.or': plain(0x72), 'scalar.xor': plain(0x73), 'scalar.shl': plain(0x74),
  'scalar.choose': (condition, a, b) => [a, b, condition, 0x1b],

  'bits.not': simd(77), 'bits.and': simd(78), 'bits.andNot': simd(79), 'bits.or': simd(80), 'bits.xor': simd(81),
  'bits.select': (mask, a, b) => simd(82)(a, b, mask), 'bits.anyTrue': simd(83),

  'floats.eq': simd(65), 'floats.ne': simd(66), 'floats.lt': simd(67), 'floats.le': simd(69),
  'floats.ceil': simd(103), 'floats.floor': simd(104), 'floats.nearest': simd(106),
  'floats.abs': simd(224), 'floats.neg': simd(225), 'floats.sqrt': simd(227),
  'floats.add': simd(228), 'floats.sub': simd(229), 'floats.mul': simd(230), 'floats.div': simd(231),
  'floats.multiplyAdd': (a, b, c) => simd(228)(c, simd(230)(a, b)),
  'floats.min': simd(232), 'floats.max': simd(233), 'floats.pmin': simd(234), 'floats.pmax': simd(235),
  'floats.fromInts': simd(250), 'floats.fromDoubles': joinHalves(simd(94)),

  'ints.eq': simd(55), 'ints.ne': simd(56), 'ints.lt': simd(57), 'ints.le': simd(61),
  'ints.abs': simd(160), 'ints.neg': simd(161), 'ints.shl': simd(171), 'ints.shrS': simd(172), 'ints.shrU': simd(173),
  'ints.add': simd(174), 'ints.sub': simd(177), 'ints.mul': simd(181),
  'ints.multiplyAdd': (a, b, c) => simd(174)(c, simd(181)(a, b)),
  'ints.min': simd(182), 'ints.max': simd(184),
  'ints.fromFloats': simd(248), 'ints.fromDoubles': joinHalves(simd(252)),

  'doubles.floor': simd(117), 'doubles.add': simd(240), 'doubles.div': simd(243),
  'doubles.fromFloats': simd(95), 'doubles.fromInts': simd(254),
}

/** Static offsets are unsigned, so a negative one is added to the pointer. */
const memory =
  (...opcode: number[]) =>
  (address: Address, value: Code = [], lane: Code = []): Code => [
    address.bytes < 0 ? pointerOf(address) : get(address.pointer),
    value,
    opcode,
    0,
    unsigned(Math.max(0, address.bytes)),
    lane,
  ]

/** By the bytes of an element. */
export const loadScalar = { 1: memory(0x2d), 4: memory(0x28), 8: memory(0x29) }
export const storeScalar = { 1: memory(0x3a), 4: memory(0x36), 8: memory(0x37) }

const [load128, load32Splat, load32Zero, load64Zero] = [0, 9, 92, 93].map((opcode) => memory(0xfd, opcode))
const [load8Lane, load32Lane] = [84, 86].map((opcode) => memory(0xfd, opcode))
const [store128, store8Lane, store32Lane, store64Lane] = [11, 88, 90, 91].map((opcode) => memory(0xfd, opcode))
const [splatInt, widenBytes, widenShorts] = [17, 137, 169].map(simd)

export const loadVector = ({ address, bytes, stride, count }: Access): Code => {
  const element = (lane: number): Address => past(address, lane * stride * bytes)
  const [isSplat, isWhole] = [stride === 0 || count === 1, stride === 1 && count === 4]
  if (bytes === 1) {
    if (isSplat) return splatInt(loadScalar[1](address))
    if (isWhole) return widenShorts(widenBytes(load32Zero(address)))
    return range(count).reduce(
      (vector, lane) => load8Lane(element(lane), vector, 4 * lane),
      vectorOf(new Int32Array(4)),
    )
  }
  if (isSplat || isWhole) return (isSplat ? load32Splat : load128)(address)
  let vector = stride === 1 ? load64Zero(address) : load32Zero(address)
  for (let lane = stride === 1 ? 2 : 1; lane < count; lane++) vector = load32Lane(element(lane), vector, lane)
  return vector
}

export const storeVector = ({ address, bytes, stride, count }: Access, vector: Code): Code => {
  const element = (lane: number): Address => past(address, lane * stride * bytes)
  if (stride === 1 && count === 4) {
    const lowBytes = [vector, vector, 0xfd, 13, range(16).map((byte) => 4 * (byte % 4))]
    return bytes === 1 ? store32Lane(address, lowBytes, 0) : store128(address, vector)
  }
  if (bytes === 1) return range(count).map((lane) => store8Lane(element(lane), vector, 4 * lane))
  const paired = stride === 1 && count > 1
  const singles = range(count).slice(paired ? 2 : 0)
  return [
    paired ? store64Lane(address, vector, 0) : [],
    singles.map((lane) => store32Lane(element(lane), vector, lane)),
  ]
}

/** Short copies are unrolled, since `memory.copy` is a call into C. */
export const copy = (to: Address, from: Address, bytes: number): Code => {
  if (bytes > 256) return [pointerOf(to), pointerOf(from), int(bytes), 0xfc, 10, 0, 0]
  const code: Code[] = []
  for (let done = 0; done < bytes;) {
    const piece = bytes - done >= 16 ? 16 : bytes - done >= 4 ? 4 : 1
    const [load, store] = piece === 16 ? [load128, store128] : [loadScalar[piece], storeScalar[piece]]
    code.push(store(past(to, done), load(past(from, done))))
    done += piece
  }
  return code
}
