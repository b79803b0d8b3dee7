/** WebAssembly instructions as nested bytes. An expression is its operands followed by its opcode. */
export type Code = number | readonly Code[]

export const unsigned = (value: number): number[] =>
  value < 128 ? [value] : [(value % 128) + 128, ...unsigned(Math.floor(value / 128))]

const signed = (value: number): number[] =>
  value >= -64 && value < 64 ? [value & 127] : [(value & 127) | 128, ...signed(value >> 7)]

export type Instruction = (...operands: Code[]) => Code

const plain =
  (...opcode: number[]): Instruction =>
  (...operands) => [operands, opcode]

const simd = (opcode: number): Instruction => plain(0xfd, ...unsigned(opcode))

/** `bytes` past the address in `pointer`. */
export interface Address {
  readonly pointer: Code
  readonly bytes: number
}

export const at = (pointer: Code, bytes = 0): Address => ({ pointer, bytes })
export const past = ({ pointer, bytes }: Address, more: number): Address => ({ pointer, bytes: bytes + more })

const int = (value: number): Code => [0x41, signed(value | 0)]
export const pointerTo = ({ pointer, bytes }: Address): Code => (bytes === 0 ? pointer : [pointer, int(bytes), 0x6a])

/** Static offsets are unsigned, so a negative one is added to the pointer. */
const memory =
  (...opcode: number[]) =>
  (address: Address, value: Code = [], lane: Code = []): Code => [
    address.bytes < 0 ? pointerTo(address) : address.pointer,
    value,
    opcode,
    0,
    unsigned(Math.max(0, address.bytes)),
    lane,
  ]

const laneOf =
  (opcode: number) =>
  (vector: Code, lane: number, value: Code = []): Code => [vector, value, 0xfd, opcode, lane]

export const i32 = {
  const: int,
  load: memory(0x28),
  store: memory(0x36),
  eqz: plain(0x45),
  eq: plain(0x46),
  ne: plain(0x47),
  ltS: plain(0x48),
  ltU: plain(0x49),
  geU: plain(0x4f),
  add: plain(0x6a),
  sub: plain(0x6b),
  mul: plain(0x6c),
  and: plain(0x71),
  or: plain(0x72),
  xor: plain(0x73),
  shl: plain(0x74),
  shrS: plain(0x75),
}

export const i64 = { load: memory(0x29), store: memory(0x37), ltS: plain(0x53) }
export const f32 = { demote: plain(0xb6) }
export const f64 = { promote: plain(0xbb) }

const bytesOf = (lanes: Float32Array | Int32Array): Code => [0xfd, 12, [...new Uint8Array(lanes.buffer)]]

export const v128 = {
  load: memory(0xfd, 0),
  load32Splat: memory(0xfd, 9),
  load32Lane: memory(0xfd, 86),
  load32Zero: memory(0xfd, 92),
  load64Zero: memory(0xfd, 93),
  store: memory(0xfd, 11),
  store32Lane: memory(0xfd, 90),
  store64Lane: memory(0xfd, 91),
  not: simd(77),
  and: simd(78),
  /** `a & ~b`. */
  andNot: simd(79),
  or: simd(80),
  xor: simd(81),
  anyTrue: simd(83),
  /** The bits of `a` where `mask` is set, and of `b` elsewhere. */
  select: (mask: Code, a: Code, b: Code): Code => simd(82)(a, b, mask),
  /** Picks 32-bit lanes: 0 to 3 from `a`, 4 to 7 from `b`. */
  shuffle: (a: Code, b: Code, lanes: readonly number[]): Code => [
    [a, b, 0xfd, 13],
    lanes.map((lane) => [0, 1, 2, 3].map((byte) => 4 * lane + byte)),
  ],
}

export const f32x4 = {
  const: (value: number): Code => bytesOf(new Float32Array(4).fill(value)),
  extract: laneOf(31),
  replace: laneOf(32),
  eq: simd(65),
  ne: simd(66),
  lt: simd(67),
  le: simd(69),
  demote: simd(94),
  ceil: simd(103),
  floor: simd(104),
  nearest: simd(106),
  abs: simd(224),
  neg: simd(225),
  sqrt: simd(227),
  add: simd(228),
  sub: simd(229),
  mul: simd(230),
  div: simd(231),
  min: simd(232),
  max: simd(233),
  /** One machine instruction each, unlike `min` and `max`. They give their first operand if either is NaN. */
  pmin: simd(234),
  pmax: simd(235),
  fromInt: simd(250),
}

export const i32x4 = {
  const: (value: number): Code => bytesOf(new Int32Array(4).fill(value)),
  lanes: (values: readonly number[]): Code => bytesOf(Int32Array.from(values)),
  extract: laneOf(27),
  eq: simd(55),
  ne: simd(56),
  lt: simd(57),
  le: simd(61),
  abs: simd(160),
  neg: simd(161),
  shl: (x: Code, bits: number): Code => simd(171)(x, int(bits)),
  shrS: (x: Code, bits: number): Code => simd(172)(x, int(bits)),
  shrU: (x: Code, bits: number): Code => simd(173)(x, int(bits)),
  add: simd(174),
  sub: simd(177),
  mul: simd(181),
  min: simd(182),
  max: simd(184),
  fromFloat: simd(248),
  fromDouble: simd(252),
}

export const f64x2 = { promote: simd(95), floor: simd(117), add: simd(240), div: simd(243), fromInt: simd(254) }

export const call = (index: number, ...operands: Code[]): Code => [operands, 0x10, unsigned(index)]
export const choose = (condition: Code, a: Code, b: Code): Code => [a, b, condition, 0x1b]
export const copyMemory = (to: Code, from: Code, bytes: number): Code => [to, from, int(bytes), 0xfc, 10, 0, 0]
export const unreachable: Code = 0x00
