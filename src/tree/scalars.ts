import { sameLeaf } from './compare'
import { describe } from './describe'
import { TreeError } from './error'
import type { Path } from './types'
import type { Combine } from './zip'

type Op<A, R = A> = (a: A, b: A) => R

/** What an operator does for each type of leaf that it accepts. */
interface Cases {
  readonly number: Op<number, unknown>
  readonly bigint: Op<bigint, unknown>
  readonly string?: Op<string, unknown>
  readonly boolean?: Op<boolean, unknown>
}

const refuse = (name: string, leaves: readonly unknown[], path: Path, reason: string): never => {
  throw new TreeError(`Cannot apply ${name} to ${leaves.map(describe).join(' and ')}`, path, reason)
}

/** Unary operators have one leaf, which is then both `a` and `b`. */
const byType =
  (name: string, cases: Cases): Combine =>
  (leaves, path) => {
    const a = leaves[0]
    const b = leaves[leaves.length - 1]
    try {
      if (typeof a === 'number' && typeof b === 'number') return cases.number(a, b)
      const op = typeof a === typeof b ? (cases[typeof a as keyof Cases] as Op<unknown> | undefined) : undefined
      if (op) return op(a, b)
    } catch (error) {
      return refuse(name, leaves, path, (error as Error).message)
    }
    const types = Object.keys(cases).join(', ')
    return refuse(name, leaves, path, `it takes leaves of one type among ${types}; tensorgrove/ttensor takes tensors`)
  }

/** Python's remainder, which has the sign of the divisor. */
const modulo: Op<number> = (a, b) => {
  const rest = a % b
  return rest === 0 ? 0 : rest < 0 !== b < 0 ? rest + b : rest
}

const bigModulo: Op<bigint> = (a, b) => ((a % b) + b) % b

/** Agrees with `modulo` where `Math.floor(a / b)` does not: `1 // 0.1` is 9. */
const floorDivide: Op<number> = (a, b) => {
  const rest = a % b
  if (Number.isNaN(rest)) return Math.floor(a / b)
  return Math.round((a - rest) / b) - (rest !== 0 && rest < 0 !== b < 0 ? 1 : 0) + 0
}

/** Integers of any size, as in Python. JavaScript's own operators would wrap at 32 bits. */
const bitwise = (bigint: Op<bigint>, boolean?: Op<boolean>): Cases => ({
  number: (a, b) => Number(bigint(BigInt(a), BigInt(b))),
  bigint,
  ...(boolean && { boolean }),
})

const ordering = (op: Op<number | bigint | string, boolean>): Cases => ({ number: op, bigint: op, string: op })

const typed = <Name extends string>(table: Record<Name, Cases>): Record<Name, Combine> =>
  Object.fromEntries(Object.entries<Cases>(table).map(([name, cases]) => [name, byType(name, cases)])) as Record<
    Name,
    Combine
  >

export const binaryScalars = {
  ...typed({
    add: { number: (a, b) => a + b, bigint: (a, b) => a + b, string: (a, b) => a + b },
    sub: { number: (a, b) => a - b, bigint: (a, b) => a - b },
    mul: { number: (a, b) => a * b, bigint: (a, b) => a * b },
    div: { number: (a, b) => a / b, bigint: (a, b) => Number(a) / Number(b) },
    floorDiv: { number: floorDivide, bigint: (a, b) => (a - bigModulo(a, b)) / b },
    mod: { number: modulo, bigint: bigModulo },
    pow: { number: (a, b) => a ** b, bigint: (a, b) => a ** b },
    bitAnd: bitwise(
      (a, b) => a & b,
      (a, b) => a && b,
    ),
    bitOr: bitwise(
      (a, b) => a | b,
      (a, b) => a || b,
    ),
    bitXor: bitwise(
      (a, b) => a ^ b,
      (a, b) => a !== b,
    ),
    shiftLeft: bitwise((a, b) => a << b),
    shiftRight: bitwise((a, b) => a >> b),
    less: ordering((a, b) => a < b),
    lessEqual: ordering((a, b) => a <= b),
    greater: ordering((a, b) => a > b),
    greaterEqual: ordering((a, b) => a >= b),
  }),
  equal: ([a, b]: unknown[], path: Path): boolean => sameLeaf(a, b, path),
  notEqual: ([a, b]: unknown[], path: Path): boolean => !sameLeaf(a, b, path),
}

export const unaryScalars = typed({
  neg: { number: (a) => -a, bigint: (a) => -a },
  pos: { number: (a) => a, bigint: (a) => a },
  abs: { number: Math.abs, bigint: (a) => (a < 0n ? -a : a) },
  bitNot: bitwise(
    (a) => ~a,
    (a) => !a,
  ),
})
