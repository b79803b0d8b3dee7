import { range } from '../../graph/layout'
import type { Node } from '../../graph/node'
import type { DType } from '../../graph/scalar'
import type { FunctionWriter } from '../function'
import { bits, floats, ints, load, type Address, type Expression, type Variable } from '../ir'
import type { Machine } from '../machine'

/** Of a float32 or an int32. */
export const BYTES = 4

export const elementBytes = (dtype: DType): 1 | 4 => (dtype === 'bool' ? 1 : BYTES)

export const bytesOf = ({ size, dtype }: Pick<Node, 'size' | 'dtype'>): number => size * elementBytes(dtype)

/** The narrowest vector that holds `count` elements, or else the widest. A scalar is a vector with one lane in use. */
export const lanesFor = ({ lanes }: Machine, count: number): number =>
  Math.min(lanes, count <= 4 ? 4 : count <= 8 ? 8 : 16)

/** The number of lanes in use in each of the vectors that hold `count` elements. */
export const laneCounts = (lanes: number, count: number): number[] =>
  range(Math.ceil(count / lanes)).map((j) => Math.min(lanes, count - j * lanes))

/** A bool is a byte of 0 or 1 in memory, and a mask (0 or -1) in a register. */
export const splat = (value: number, dtype: DType): Expression =>
  dtype === 'float32' ? floats.const(value) : ints.const(dtype === 'bool' ? -value : value)

/** Loads `count` elements that lie `stride` apart, as they are in memory. */
export const loadLanes = (dtype: DType, address: Address, stride: number, count: number): Expression =>
  load(dtype === 'float32' ? 'floats' : 'ints', { address, bytes: elementBytes(dtype), stride, count })

export const storeLanes = (
  f: FunctionWriter,
  dtype: DType,
  address: Address,
  stride: number,
  count: number,
  value: Expression,
): void => f.store({ address, bytes: elementBytes(dtype), stride, count }, value)

export const arithmeticOf = (dtype: DType): typeof floats | typeof ints => (dtype === 'float32' ? floats : ints)

/** `x` with lanes `i` and `i ^ distance` exchanged. */
export const exchanged = ({ lanes }: FunctionWriter, x: Variable, distance: number): Expression =>
  bits.shuffle(
    x,
    x,
    range(lanes).map((lane) => lane ^ distance),
  )

/** The low half of the lanes, then the high half moved down. */
export const halves = (f: FunctionWriter, x: Variable): Expression[] => [x, exchanged(f, x, f.lanes / 2)]
