import { threefryWith } from '../../../graph/threefry'
import { u32 } from '../task'

const threefry = (): string => {
  const lines: string[] = []
  const named = (value: string): string => `w${lines.push(`let w${lines.length + 1} = ${value};`)}`
  const result = threefryWith<string>({
    literal: u32,
    add: (a, b) => named(`${a} + ${b}`),
    xor: (a, b) => named(`${a} ^ ${b}`),
    rotateLeft: (x, bits) => named(`(${x} << ${u32(bits)}) | (${x} >> ${u32(32 - bits)})`),
  })('u32(k0)', 'u32(k1)', 'u32(c0)', 'u32(c1)')
  return `fn threefry(k0: i32, k1: i32, c0: i32, c1: i32) -> i32 { ${lines.join(' ')} return i32(${result}); }`
}

/**
 * The exact functions of `graph/scalar.ts`. A shader compiler may assume that no float is NaN or infinite, so those are
 * told by their bits. Blank lines part the definitions.
 */
export const arithmetic = /* wgsl */ `
fn real(bits: u32) -> f32 { return bitcast<f32>(bits); }

fn hidden(x: f32) -> f32 { return real(bitcast<u32>(x) ^ unknownZero); }

fn notANumber() -> f32 { return real(0x7fc00000u); }

fn infinity() -> f32 { return real(0x7f800000u); }

fn magnitude(x: f32) -> u32 { return bitcast<u32>(x) & 0x7fffffffu; }

fn signBit(x: f32) -> u32 { return bitcast<u32>(x) & 0x80000000u; }

fn isNan(x: f32) -> bool { return magnitude(x) > 0x7f800000u; }

fn isInfinite(x: f32) -> bool { return magnitude(x) == 0x7f800000u; }

fn isFinite(x: f32) -> bool { return magnitude(x) < 0x7f800000u; }

fn withSignOf(x: f32, signed: f32) -> f32 { return real(magnitude(x) | signBit(signed)); }

fn negate(x: f32) -> f32 { return real(bitcast<u32>(x) ^ 0x80000000u); }

fn ordinal(x: f32) -> i32 { return select(i32(magnitude(x)), -i32(magnitude(x)), signBit(x) != 0u); }

fn areNumbers(a: f32, b: f32) -> bool { return max(magnitude(a), magnitude(b)) <= 0x7f800000u; }

fn isEqual(a: f32, b: f32) -> bool { return areNumbers(a, b) & (ordinal(a) == ordinal(b)); }

fn isLess(a: f32, b: f32) -> bool { return areNumbers(a, b) & (ordinal(a) < ordinal(b)); }

fn isAtMost(a: f32, b: f32) -> bool { return areNumbers(a, b) & (ordinal(a) <= ordinal(b)); }

fn larger(a: f32, b: f32) -> f32 {
  let takesB = (ordinal(a) < ordinal(b)) | ((ordinal(a) == ordinal(b)) & (signBit(b) == 0u));
  return select(notANumber(), select(a, b, takesB), areNumbers(a, b));
}

fn smaller(a: f32, b: f32) -> f32 { return negate(larger(negate(a), negate(b))); }

fn squareRoot(x: f32) -> f32 {
  if (isLess(x, 0.0)) { return notANumber(); }
  return select(x, sqrt(x), isFinite(x) & (magnitude(x) != 0u));
}

fn significand(x: f32) -> u32 { return (magnitude(x) & 0x7fffffu) | select(0u, 0x800000u, magnitude(x) >= 0x800000u); }

fn exponent(x: f32) -> i32 { return max(i32(magnitude(x) >> 23u), 1) - 150; }

fn toInt(x: f32) -> i32 {
  // |x| is significand * 2^exponent. As in JavaScript, the whole part wraps, and NaN and infinities give 0.
  let shifted = select(significand(x) << u32(exponent(x)), significand(x) >> u32(-exponent(x)), exponent(x) < 0);
  let whole = select(0, i32(shifted), abs(exponent(x)) < 32);
  return select(whole, -whole, signBit(x) != 0u);
}

fn remainder(a: f32, b: f32) -> f32 {
  if (!isFinite(a) | isNan(b) | (magnitude(b) == 0u)) { return notANumber(); }
  if (magnitude(a) < magnitude(b)) { return a; }
  // Long division of the significands, which is exact.
  var rest = significand(a) % significand(b);
  for (var shift = exponent(a) - exponent(b); shift > 0; shift -= 8) {
    rest = (rest << u32(min(shift, 8))) % significand(b);
  }
  return withSignOf(f32(rest) / 8388608.0 * real(u32(exponent(b) + 150) << 23u), a);
}

fn floatMod(a: f32, b: f32) -> f32 {
  let rest = remainder(a, b);
  if (isLess(a, 0.0) == isLess(b, 0.0)) { return rest; }
  if (isNan(rest) | isInfinite(b)) { return notANumber(); }
  // The CPU takes (rest + b) % b in float64, which is 0 if the sum loses all of rest.
  return select(rest + b, withSignOf(0.0, b), (magnitude(rest) == 0u) | (exponent(b) - exponent(rest) > 53));
}

fn floatFloorDiv(a: f32, b: f32) -> i32 {
  let rest = remainder(a, b);
  if (isNan(rest) | isInfinite(b)) { return 0; }
  return toInt(round((a - rest) / b)) - i32((magnitude(rest) != 0u) & (signBit(a) != signBit(b)));
}

fn intFloorDiv(a: i32, b: i32) -> i32 {
  // On unsigned numbers, since some drivers get the remainders of negative ones wrong.
  let quotient = u32(abs(a)) / u32(abs(b));
  let isInexact = quotient * u32(abs(b)) != u32(abs(a));
  return select(select(i32(quotient), -i32(quotient) - i32(isInexact), (a ^ b) < 0), 0, b == 0);
}

fn intMod(a: i32, b: i32) -> i32 { return select(a - intFloorDiv(a, b) * b, 0, b == 0); }

${threefry()}
`
