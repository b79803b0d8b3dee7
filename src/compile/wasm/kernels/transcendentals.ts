import type { ScalarFunction } from '../../graph/scalar'
import type { FunctionWriter, Local } from '../function'
import { call, f32, f32x4, f64, i32, i32x4, v128, type Code } from '../instructions'
import { host, hostMathNames } from '../module'

const { add, sub, mul, div, lt, eq, abs, pmin, pmax, const: k } = f32x4

/** Adding 1.5 * 2^23 rounds to a whole number, and leaves it in the low bits. */
const ROUNDER = 12582912
/** ln 2 as a short head, whose products with exponents are exact, and a tail. */
const LN2_HEAD = 355 / 512
const LN2_TAIL = Math.LN2 - LN2_HEAD

/** `c0 + c1 x + c2 x^2 + ...` */
const polynomial = (x: Local, coefficients: readonly number[]): Code =>
  coefficients.map(k).reduceRight((sum, coefficient) => add(mul(sum, x), coefficient))

/** Keeps NaN. */
const clamp = (x: Code, low: number, high: number): Code => pmin(pmax(x, k(low)), k(high))

/** Calls JavaScript for the first `count` lanes: exact to the last bit, and many times slower than SIMD. */
export const onHost = (f: FunctionWriter, fn: ScalarFunction, count: number, a: Local, b: Local = a): Code => {
  const result = f.vector(a)
  for (let lane = 0; lane < count; lane++) {
    const operands = [a, b].map((vector) => f64.promote(f32x4.extract(vector, lane)))
    const value = f32.demote(call(host.math, i32.const(hostMathNames.indexOf(fn)), ...operands))
    f.set(result, f32x4.replace(result, lane, value))
  }
  return result
}

/** e^r - 1 for |r| <= ln(2) / 2: a minimax fit, with relative error 1.4e-8. */
const expm1NearZero = (r: Local): Code =>
  add(r, mul(mul(r, r), polynomial(r, [0.499999982, 0.166665435, 0.0416672007, 0.00836653959, 0.00138824986])))

/** e^x = 2^n e^r. The power is applied in two halves, so that it reaches both infinity and the subnormals. */
export const exp = (f: FunctionWriter, input: Code): Code => {
  const x = f.vector(clamp(input, -104, 89))
  const shifted = f.vector(add(mul(x, k(Math.LOG2E)), k(ROUNDER)))
  const n = f.vector(sub(shifted, k(ROUNDER)))
  const r = f.vector(sub(sub(x, mul(n, k(LN2_HEAD))), mul(n, k(LN2_TAIL))))
  // The low bits of `shifted` are n; both halves get the exponent bias of 127.
  const biased = f.vector(i32x4.add(shifted, i32x4.const(254)))
  const half = f.vector(i32x4.shrU(biased, 1))
  // Zeroing the mantissa of a certain underflow avoids the slow path that some processors have for it.
  const mantissa = v128.andNot(add(expm1NearZero(r), k(1)), eq(x, k(-104)))
  return mul(mul(mantissa, i32x4.shl(half, 23)), i32x4.shl(i32x4.sub(biased, half), 23))
}

const copySign = (magnitude: Code, x: Local): Code => v128.or(magnitude, v128.and(x, k(-0)))

export const expm1 = (f: FunctionWriter, x: Local): Code =>
  copySign(v128.select(lt(abs(x), k(Math.LN2 / 2)), expm1NearZero(x), sub(exp(f, x), k(1))), x)

/** With t = e^-|x|, this is 1 / (1 + t) above zero and t / (1 + t) below, which never overflows. */
export const sigmoid = (f: FunctionWriter, x: Local): Code => {
  const t = f.vector(exp(f, v128.or(x, k(-0))))
  return div(v128.select(lt(x, k(0)), t, k(1)), add(t, k(1)))
}

/** x P(x^2) / Q(x^2): a minimax fit up to 8.7 with relative error 1.6e-8. From about 9 it reaches 1, and is held there. */
export const tanh = (f: FunctionWriter, input: Local): Code => {
  const x = f.vector(clamp(input, -10.5, 10.5))
  const z = f.vector(mul(x, x))
  const numerator = mul(x, polynomial(z, [1, 0.134032152, 0.00352193873, 2.10437618e-5, 1.39620822e-8]))
  return clamp(div(numerator, polynomial(z, [1, 0.467365397, 0.0259772255, 0.000332875696, 8.02389472e-7])), -1, 1)
}

/** x = 2^e (1 + m) with 1 + m in [sqrt(1/2), sqrt(2)), and ln(1 + m) = 2 atanh(s) with s = m / (2 + m). */
export const log = (f: FunctionWriter, x: Local): Code => {
  const SQRT_HALF_BITS = 0x3f3504f3
  const isSubnormal = f.vector(lt(x, k(2 ** -126)))
  const bits = f.vector(i32x4.sub(v128.select(isSubnormal, mul(x, k(2 ** 23)), x), i32x4.const(SQRT_HALF_BITS)))
  const e = f.vector(sub(f32x4.fromInt(i32x4.shrS(bits, 23)), v128.and(isSubnormal, k(23))))
  const m = f.vector(sub(i32x4.add(v128.and(bits, i32x4.const(0x7fffff)), i32x4.const(SQRT_HALF_BITS)), k(1)))
  const s = f.vector(div(m, add(m, k(2))))
  const z = f.vector(mul(s, s))
  // 2 s = m - s m, which keeps the leading term exact.
  const series = sub(m, mul(s, sub(m, mul(z, polynomial(z, [2 / 3, 2 / 5, 2 / 7, 2 / 9])))))
  const ordinary = add(mul(e, k(LN2_HEAD)), add(series, mul(e, k(LN2_TAIL))))
  const special = v128.select(eq(x, k(0)), k(-Infinity), v128.or(x, lt(x, k(0))))
  return v128.select(v128.and(lt(k(0), x), lt(x, k(Infinity))), ordinary, special)
}

/** ln(u) x / (u - 1) with u = 1 + x: the ratio undoes the rounding of u. */
export const log1p = (f: FunctionWriter, x: Local): Code => {
  const u = f.vector(add(x, k(1)))
  return v128.select(v128.or(eq(u, k(1)), eq(u, k(Infinity))), x, mul(log(f, u), div(x, sub(u, k(1)))))
}

/** pi / 2 in parts of at most 11 bits, whose products with a quadrant number below 2^13 are exact, and a tail. */
const HALF_PI_PARTS = [201 / 2 ** 7, 2029 / 2 ** 22, 1297 / 2 ** 34, 2.563344151594519e-12]
const LARGEST_REDUCED_ANGLE = 8192

/** Taylor series around the nearest multiple of pi / 2. The host takes the lanes that are too large to reduce. */
export const sinOrCos = (f: FunctionWriter, fn: 'sin' | 'cos', count: number, x: Local): Code => {
  const shifted = f.vector(add(mul(x, k(2 / Math.PI)), k(ROUNDER)))
  const n = f.vector(sub(shifted, k(ROUNDER)))
  const r = f.vector(HALF_PI_PARTS.reduce((rest: Code, part) => sub(rest, mul(n, k(part))), x))
  const z = f.vector(mul(r, r))
  const sine = mul(r, polynomial(z, [1, -1 / 6, 1 / 120, -1 / 5040, 1 / 362880]))
  const cosine = polynomial(z, [1, -1 / 2, 1 / 24, -1 / 720, 1 / 40320, -1 / 3628800])
  const quadrant = fn === 'sin' ? shifted : f.vector(i32x4.add(shifted, i32x4.const(1)))
  const isOdd = i32x4.shrS(i32x4.shl(quadrant, 31), 31)
  const result = f.vector(v128.xor(v128.select(isOdd, cosine, sine), v128.and(i32x4.shl(quadrant, 30), k(-0))))
  const isLarge = f.vector(lt(k(LARGEST_REDUCED_ANGLE), abs(x)))
  f.when(v128.anyTrue(isLarge), () => f.set(result, v128.select(isLarge, onHost(f, fn, count, x), result)))
  return result
}
