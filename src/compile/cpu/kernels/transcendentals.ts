import type { ScalarFunction } from '../../graph/scalar'
import type { FunctionWriter } from '../function'
import { bits, floats, ints, type Expression, type Variable } from '../ir'

const { add, sub, mul, div, lt, eq, abs, pmin, pmax, const: k } = floats

/** Adding 1.5 * 2^23 rounds to a whole number, and leaves it in the low bits. */
const ROUNDER = 12582912
/** ln 2 as a short head, whose products with exponents are exact, and a tail. */
const LN2_HEAD = 355 / 512
const LN2_TAIL = Math.LN2 - LN2_HEAD

/**
 * `c0 + c1 x + c2 x^2 + ...`, as pairs of terms in powers of x^2 (Estrin's scheme). These kernels are bound by the
 * length of their dependency chains, and this one is shorter than Horner's.
 */
const polynomial = (f: FunctionWriter, x: Variable, coefficients: readonly number[]): Expression => {
  const square = f.let(mul(x, x))
  const from = ([constant, linear, ...rest]: readonly number[]): Expression => {
    if (linear === undefined) return k(constant)
    const pair = add(mul(x, k(linear)), k(constant))
    return rest.length === 0 ? pair : add(pair, mul(square, from(rest)))
  }
  return from(coefficients)
}

/** Keeps NaN. */
const clamp = (x: Expression, low: number, high: number): Expression => pmin(pmax(x, k(low)), k(high))

/** Calls the platform's library for the first `count` lanes: right to the last bit, and many times slower than SIMD. */
export const inLibrary = (fn: ScalarFunction, count: number, a: Variable, b: Variable = a): Expression => ({
  kind: 'math',
  type: 'floats',
  fn,
  count,
  operands: [a, b],
})

/** (e^r - 1 - r) / r^2 for |r| <= ln(2) / 2: a minimax fit that gives e^r - 1 a relative error of 1.4e-8. */
const EXP_TAIL = [0.499999982, 0.166665435, 0.0416672007, 0.00836653959, 0.00138824986]

const expm1NearZero = (f: FunctionWriter, r: Variable): Expression => add(r, mul(mul(r, r), polynomial(f, r, EXP_TAIL)))

/** Splits x into n ln(2) + r. The low bits of `exponent` are n + `bias`. */
const reduceByLn2 = (f: FunctionWriter, x: Variable, bias: number): { exponent: Variable; r: Variable } => {
  const exponent = f.let(add(mul(x, k(Math.LOG2E)), k(ROUNDER + bias)))
  const n = f.let(sub(exponent, k(ROUNDER + bias)))
  return { exponent, r: f.let(sub(sub(x, mul(n, k(LN2_HEAD))), mul(n, k(LN2_TAIL)))) }
}

/** e^x = 2^n e^r. The power is applied in two halves, so that it reaches both infinity and the subnormals. */
export const exp = (f: FunctionWriter, input: Expression): Expression => {
  const x = f.let(clamp(input, -104, 89))
  const { exponent, r } = reduceByLn2(f, x, 2 * 127)
  const half = f.let(ints.shrU(exponent, 1))
  // Zeroing a certain underflow avoids the slow path that some processors have for it.
  const scale = bits.andNot(ints.shl(half, 23), eq(x, k(-104)))
  return mul(mul(add(expm1NearZero(f, r), k(1)), scale), ints.shl(ints.sub(exponent, half), 23))
}

const copySign = (magnitude: Expression, x: Variable): Expression => bits.or(magnitude, bits.and(x, k(-0)))

export const expm1 = (f: FunctionWriter, x: Variable): Expression =>
  copySign(bits.select(lt(abs(x), k(Math.LN2 / 2)), expm1NearZero(f, x), sub(exp(f, x), k(1))), x)

/**
 * 1 / (1 + 2^-n e^-r) = s / (s + e^-r), with s = 2^n. Both sides are scaled by 2^32, so that s needs no subnormals.
 * Above 20 the result is 1.
 */
export const sigmoid = (f: FunctionWriter, input: Variable): Expression => {
  const { exponent, r } = reduceByLn2(f, f.let(clamp(input, -105, 20)), 127 + 32)
  const s = f.let(ints.shl(exponent, 23))
  const coefficients = [1, 1, ...EXP_TAIL].map((coefficient, power) => (-1) ** power * coefficient * 2 ** 32)
  return div(s, add(s, polynomial(f, r, coefficients)))
}

/** x P(x^2) / Q(x^2): a minimax fit up to 8.7 with relative error 1.6e-8. From about 9 it passes 1, and is held there. */
export const tanh = (f: FunctionWriter, x: Variable): Expression => {
  const z = f.let(pmin(mul(x, x), k(110)))
  const numerator = mul(x, polynomial(f, z, [1, 0.134032152, 0.00352193873, 2.10437618e-5, 1.39620822e-8]))
  return clamp(div(numerator, polynomial(f, z, [1, 0.467365397, 0.0259772255, 0.000332875696, 8.02389472e-7])), -1, 1)
}

/** x = 2^e (1 + m) with 1 + m in [sqrt(1/2), sqrt(2)), and ln(1 + m) = 2 atanh(s) with s = m / (2 + m). */
export const log = (f: FunctionWriter, x: Variable): Expression => {
  const SQRT_HALF_BITS = 0x3f3504f3
  const isSubnormal = f.let(lt(x, k(2 ** -126)))
  const shifted = f.let(ints.sub(bits.select(isSubnormal, mul(x, k(2 ** 23)), x), ints.const(SQRT_HALF_BITS)))
  const e = f.let(sub(floats.fromInts(ints.shrS(shifted, 23)), bits.and(isSubnormal, k(23))))
  const m = f.let(sub(ints.add(bits.and(shifted, ints.const(0x7fffff)), ints.const(SQRT_HALF_BITS)), k(1)))
  const s = f.let(div(m, add(m, k(2))))
  const z = f.let(mul(s, s))
  // 2 s = m - s m, which keeps the leading term exact.
  const series = sub(m, mul(s, sub(m, mul(z, polynomial(f, z, [2 / 3, 2 / 5, 2 / 7, 2 / 9])))))
  const ordinary = add(mul(e, k(LN2_HEAD)), add(series, mul(e, k(LN2_TAIL))))
  const special = bits.select(eq(x, k(0)), k(-Infinity), bits.or(x, lt(x, k(0))))
  return bits.select(bits.and(lt(k(0), x), lt(x, k(Infinity))), ordinary, special)
}

/** ln(u) x / (u - 1) with u = 1 + x: the ratio undoes the rounding of u. */
export const log1p = (f: FunctionWriter, x: Variable): Expression => {
  const u = f.let(add(x, k(1)))
  return bits.select(bits.or(eq(u, k(1)), eq(u, k(Infinity))), x, mul(log(f, u), div(x, sub(u, k(1)))))
}

/** pi / 2 in parts of at most 11 bits, whose products with a quadrant number below 2^13 are exact, and a tail. */
const HALF_PI_PARTS = [201 / 2 ** 7, 2029 / 2 ** 22, 1297 / 2 ** 34, 2.563344151594519e-12]
const LARGEST_REDUCED_ANGLE = 8192

/** Taylor series around the nearest multiple of pi / 2. The library takes the lanes that are too large to reduce. */
export const sinOrCos = (f: FunctionWriter, fn: 'sin' | 'cos', count: number, x: Variable): Expression => {
  const shifted = f.let(add(mul(x, k(2 / Math.PI)), k(ROUNDER)))
  const n = f.let(sub(shifted, k(ROUNDER)))
  const r = f.let(HALF_PI_PARTS.reduce((rest: Expression, part) => sub(rest, mul(n, k(part))), x))
  const z = f.let(mul(r, r))
  const sine = mul(r, polynomial(f, z, [1, -1 / 6, 1 / 120, -1 / 5040, 1 / 362880]))
  const cosine = polynomial(f, z, [1, -1 / 2, 1 / 24, -1 / 720, 1 / 40320, -1 / 3628800])
  const quadrant = fn === 'sin' ? shifted : f.let(ints.add(shifted, ints.const(1)))
  const isOdd = ints.shrS(ints.shl(quadrant, 31), 31)
  const result = f.let(bits.xor(bits.select(isOdd, cosine, sine), bits.and(ints.shl(quadrant, 30), k(-0))))
  const isLarge = f.let(lt(k(LARGEST_REDUCED_ANGLE), abs(x)))
  f.when(bits.anyTrue(isLarge), () => f.set(result, bits.select(isLarge, inLibrary(fn, count, x), result)))
  return result
}
