import { range } from '../../../graph/layout'

/** `c(0) + c(1) x + c(2) x^2 + ...` */
const series = (x: string, terms: number, coefficient: (power: number) => number): string =>
  range(terms)
    .map((power) => coefficient(power).toExponential(9))
    .reduceRight((sum, c) => `(${c} + ${x} * ${sum})`)

const factorial = (n: number): number => (n < 2 ? 1 : n * factorial(n - 1))

/**
 * WGSL allows its own `sin` an error of 2^-11, `atan` 4096 units in the last place, and `log` any relative error near
 * 1. So all but `exp` are Taylor series on a reduced argument. Blank lines part the definitions.
 */
export const transcendentalFunctions = /* wgsl */ `
fn expOf(x: f32) -> f32 {
  if (isNan(x)) { return x; }
  if (isLess(88.722835, x)) { return infinity(); }
  // Halving the argument keeps the power of two within range at both ends.
  if (isLess(87.0, abs(x))) { let root = exp(0.5 * larger(x, -170.0)); return root * root; }
  return exp(x);
}

fn expm1Of(x: f32) -> f32 {
  return select(expOf(x) - 1.0, x * ${series('x', 9, (n) => 1 / factorial(n + 1))}, isLess(abs(x), 0.6));
}

fn logNearOne(m: f32) -> f32 {
  // ln(1 + m) = 2 atanh(s), and 2 s = m - s m.
  let s = m / (2.0 + m);
  let z = s * s;
  return m - s * (m - z * ${series('z', 5, (n) => 2 / (2 * n + 3))});
}

fn logOf(x: f32) -> f32 {
  if (magnitude(x) == 0u) { return negate(infinity()); }
  if (signBit(x) != 0u) { return notANumber(); }
  if (!isFinite(x)) { return x; }
  // x = 2^e (1 + m), with 1 + m between the roots of 1/2 and 2.
  let bits = bitcast<i32>(f32(significand(x))) - 0x3f3504f3;
  let m = bitcast<f32>((bits & 0x7fffff) + 0x3f3504f3) - 1.0;
  return f32((bits >> 23u) + exponent(x)) * ${Math.LN2} + logNearOne(m);
}

fn log1pOf(x: f32) -> f32 { return select(logOf(1.0 + x), logNearOne(x), isLess(abs(x), 0.35)); }

fn sigmoidOf(x: f32) -> f32 {
  let small = expOf(withSignOf(x, -1.0));
  return select(1.0, small, isLess(x, 0.0)) / (1.0 + small);
}

fn tanhOf(x: f32) -> f32 {
  let less = expm1Of(-2.0 * abs(x));
  return withSignOf(less / (less + 2.0), x);
}

fn coshOf(x: f32) -> f32 {
  let root = expOf(0.5 * abs(x));
  return select(0.5 * root * root + 0.5 / (root * root), 0.5 * root * root, isLess(20.0, abs(x)));
}

fn sinhOf(x: f32) -> f32 { return tanhOf(x) * coshOf(x); }

fn asinhOf(x: f32) -> f32 {
  if (isLess(1e4, abs(x))) { return withSignOf(logOf(abs(x)) + ${Math.LN2}, x); }
  return withSignOf(log1pOf(abs(x) + x * x / (1.0 + sqrt(1.0 + x * x))), x);
}

fn acoshOf(x: f32) -> f32 {
  if (isLess(1e4, x)) { return logOf(x) + ${Math.LN2}; }
  return select(notANumber(), log1pOf((x - 1.0) + squareRoot((x - 1.0) * (x + 1.0))), isAtMost(1.0, x));
}

fn atanhOf(x: f32) -> f32 { return 0.5 * (log1pOf(x) - log1pOf(negate(x))); }

fn highProduct(a: u32, b: u32) -> u32 {
  let middle = (a >> 16u) * (b & 0xffffu) + (((a & 0xffffu) * (b & 0xffffu)) >> 16u);
  return (a >> 16u) * (b >> 16u) + (middle >> 16u) + (((a & 0xffffu) * (b >> 16u) + (middle & 0xffffu)) >> 16u);
}

fn turnBits(first: i32) -> u32 {
  // 32 binary digits of 1 / (2 pi), from the one that is worth 2^(-1 - first).
  var words = array(0u, 0x28be60dbu, 0x9391054au, 0x7f09d5f4u, 0x7d4d3770u, 0x36d8a566u, 0x4f10e410u, 0x7f9458eau);
  let at = u32(first + 32);
  return (words[at / 32u] << (at % 32u)) | ((words[at / 32u + 1u] >> 1u) >> (31u - at % 32u));
}

fn sineAhead(x: f32, quarters: u32) -> f32 {
  // sin(|x| + quarters pi / 2). Payne and Hanek's reduction gives the fraction of a turn to 64 bits, for any float.
  if (!isFinite(x)) { return notANumber(); }
  var angle = abs(x);
  var quadrant = quarters;
  if (angle > 0.78) {
    let m = significand(x);
    let partial = m * turnBits(exponent(x) + 32);
    let low = partial + highProduct(m, turnBits(exponent(x) + 64));
    let high = m * turnBits(exponent(x)) + highProduct(m, turnBits(exponent(x) + 32)) + u32(low < partial);
    let nearest = (high + 0x20000000u) >> 30u;
    let rest = f32(i32(high - (nearest << 30u)) + i32(low >> 31u)) + f32(i32(low)) / 4294967296.0;
    angle = rest * ${(2 * Math.PI) / 2 ** 32};
    quadrant += nearest;
  }
  let z = angle * angle;
  let sine = angle * ${series('z', 5, (n) => (-1) ** n / factorial(2 * n + 1))};
  let value = select(sine, ${series('z', 6, (n) => (-1) ** n / factorial(2 * n))}, quadrant % 2u == 1u);
  return select(value, -value, quadrant % 4u >= 2u);
}

fn sinOf(x: f32) -> f32 { return real(bitcast<u32>(sineAhead(x, 0u)) ^ signBit(x)); }

fn cosOf(x: f32) -> f32 { return sineAhead(x, 1u); }

fn tanOf(x: f32) -> f32 { return sinOf(x) / cosOf(x); }

fn atan2Of(y: f32, x: f32) -> f32 {
  if (!areNumbers(y, x)) { return notANumber(); }
  let short = min(magnitude(y), magnitude(x));
  let long = max(magnitude(y), magnitude(x));
  let slope = select(select(real(short) / real(long), 1.0, short == long), 0.0, short == 0u);
  let s = select(slope, (slope - 1.0) / (slope + 1.0), slope > 0.4142);
  let z = s * s;
  var angle = select(0.0, ${Math.PI / 4}, slope > 0.4142) + s * ${series('z', 9, (n) => (-1) ** n / (2 * n + 1))};
  if (magnitude(y) > magnitude(x)) { angle = ${Math.PI / 2} - angle; }
  return withSignOf(select(angle, ${Math.PI} - angle, signBit(x) != 0u), y);
}

fn atanOf(x: f32) -> f32 { return atan2Of(x, 1.0); }

fn asinOf(x: f32) -> f32 { return atan2Of(x, squareRoot((1.0 - x) * (1.0 + x))); }

fn acosOf(x: f32) -> f32 { return atan2Of(squareRoot((1.0 - x) * (1.0 + x)), x); }

fn powOf(base: f32, power: f32) -> f32 {
  if (magnitude(power) == 0u) { return 1.0; }
  let isWhole = isEqual(floor(power), power);
  if (isLess(base, 0.0) & isFinite(base) & !isWhole) { return notANumber(); }
  var result = expOf(power * logOf(abs(base)));
  if (isWhole & isAtMost(0.0, power) & isAtMost(power, 128.0) & isEqual(floor(base), base)) {
    // Whole numbers are multiplied out, so that a power that a float can hold is exact.
    result = 1.0;
    for (var bit = 128; bit > 0; bit /= 2) { result = result * result * select(1.0, abs(base), (i32(power) & bit) != 0); }
  }
  return select(result, withSignOf(result, base), isWhole & ((toInt(power) & 1) == 1));
}
`
