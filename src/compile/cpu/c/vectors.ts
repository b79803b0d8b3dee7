// Vector operations in C. Most are the vector extensions that GCC and Clang share. The rest are single instructions in
// inline assembly, since reading the intrinsics' headers would take longer than compiling a program.
import { range } from '../../graph/layout'
import type { Operator, Type } from '../ir'
import type { Machine } from '../machine'

/** What the operations need of the function that is being written. All operands and results are names or constants. */
export interface Text {
  readonly machine: Machine
  readonly lanes: number
  /** Declares a constant, and returns its name. */
  readonly let: (type: string, value: string) => string
  /** Declares a variable for `write` to set, and returns its name. */
  readonly output: (type: string, write: (name: string) => string) => string
  readonly line: (statement: string) => void
}

/** `f8` is eight floats, and likewise `i`nts, `u`nsigned, `s`horts and `b`ytes. `d8` fills as many bytes as `f8`. */
export const VECTOR_TYPES = [4, 8, 16]
  .flatMap((lanes) =>
    [
      ['float', 'f', 4],
      ['int', 'i', 4],
      ['unsigned', 'u', 4],
      ['unsigned short', 's', 2],
      ['unsigned char', 'b', 1],
      ['double', 'd', 4],
      ['long long', 'l', 4],
      ['double', 'w', 8],
    ].map(([element, prefix, bytes]) => {
      const type = `${prefix}${lanes}`
      return `typedef ${element} ${type} __attribute__((vector_size(${lanes * Number(bytes)})));\ntypedef ${type} ${type}_ __attribute__((aligned(1)));`
    }),
  )
  .join('\n')

/** What the compilers spell differently. A product's sums stay in their registers only if the compiler sees the FMA. */
export const BUILTINS = `#ifdef __clang__
#define SHUFFLE(type, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(type, a, b, ...) __builtin_shuffle(a, b, (type){__VA_ARGS__})
#endif
#ifndef __has_builtin
#define __has_builtin(name) 0
#endif
#if __has_builtin(__builtin_elementwise_fma)
#define FMA4 __builtin_elementwise_fma
#define FMA8 __builtin_elementwise_fma
#define FMA16 __builtin_elementwise_fma
#elif __has_builtin(__builtin_aarch64_fmav4sf)
#define FMA4 __builtin_aarch64_fmav4sf
#elif defined(__aarch64__)
#include <arm_neon.h>
#define FMA4(a, b, c) (f4)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b)
#else
#define FMA4 __builtin_ia32_vfmaddps
#define FMA8 __builtin_ia32_vfmaddps256
#define FMA16(a, b, c) __builtin_ia32_vfmaddps512_mask(a, b, c, -1, 4)
#endif`

export const typeName = (type: Type, lanes: number): string =>
  ({ int: 'int', long: 'long long', pointer: 'char *', floats: `f${lanes}`, ints: `i${lanes}`, doubles: `d${lanes}` })[
    type
  ]

/** Of the machines that we compile for, NEON alone has four lanes and 32 registers. */
const isNeon = ({ lanes, registers }: Machine): boolean => lanes === 4 && registers === 32

/** The constraint for any of x86's vector registers. */
export const registerOf = ({ machine }: Text): string => (machine.lanes === 16 ? 'v' : 'x')

export const splat = (lanes: number, prefix: string, value: string): string => `(${value} - (${prefix}${lanes}){0})`

export const shuffle = (c: Text, prefix: string, a: string, b: string, lanes: readonly number[]): string =>
  c.let(`${prefix}${c.lanes}`, `SHUFFLE(i${c.lanes}, ${a}, ${b}, ${lanes.join()})`)

/** One instruction, named for x86 without its `v`, and for NEON. `mode` is x86's immediate operand. */
const instruction = (
  c: Text,
  prefix: string,
  [x86, neon]: readonly string[],
  operands: string[],
  mode?: number,
): string =>
  c.output(`${prefix}${c.lanes}`, (result) => {
    const asm = (text: string, constraints: readonly string[]): string =>
      `__asm__("${text}" : "=${constraints[0]}"(${result}) : ${operands.map((x, i) => `"${constraints[i + 1] ?? constraints[0]}"(${x})`).join()});`
    const numbers = range(operands.length + 1).map((i) => `%${i}`)
    if (isNeon(c.machine))
      return asm(`${neon} ${numbers.map((x) => x + (prefix === 'd' ? '.2d' : '.4s')).join()}`, ['w'])
    const immediate = mode === undefined ? '' : `$${mode},`
    if (c.machine.lanes === 4)
      return asm(`${x86} ${immediate}%${operands.length},%0`, ['x', operands.length > 1 ? '0' : 'x'])
    const name = c.machine.lanes === 16 ? x86.replace('round', 'rndscale') : x86
    return asm(`v${name} ${immediate}${numbers.reverse().join()}`, [registerOf(c)])
  })

type Render = (c: Text, ...operands: string[]) => string

const infix =
  (sign: string): Render =>
  (_, a, b) =>
    `${a} ${sign} ${b}`

/** Signed overflow is undefined in C. */
const wrapping =
  (sign: string): Render =>
  ({ lanes }, a, b) =>
    `(i${lanes})((u${lanes})${a} ${sign} (u${lanes})${b})`

const select = (prefix: string, { lanes }: Text, mask: string, a: string, b: string): string =>
  `((${prefix}${lanes})(((i${lanes})(${mask}) & (i${lanes})${a}) | (~(i${lanes})(${mask}) & (i${lanes})${b})))`

/** x86's instructions give their second operand if either is NaN, and if both are zeros. */
const pseudoExtreme =
  (name: 'min' | 'max'): Render =>
  (c, a, b) =>
    isNeon(c.machine)
      ? select('f', c, name === 'min' ? `${b} < ${a}` : `${a} < ${b}`, b, a)
      : instruction(c, 'f', [`${name}ps`], [b, a])

/** Taken in both orders, the results differ only for NaN and for zeros, whose bits then combine rightly. */
const extreme =
  (name: 'min' | 'max'): Render =>
  (c, a, b) => {
    if (isNeon(c.machine)) return instruction(c, 'f', ['', `f${name}`], [a, b])
    const [x, y] = [pseudoExtreme(name)(c, a, b), pseudoExtreme(name)(c, b, a)].map((value) => `(i${c.lanes})${value}`)
    return `(f${c.lanes})(${name === 'min' ? `${x} | ${y}` : `(${x} & ${y}) | (${a} != ${a}) | (${b} != ${b})`})`
  }

const multiplyAdd: Render = ({ machine, lanes }, a, b, sum) =>
  machine.fusedMultiplyAdd ? `FMA${lanes}(${a}, ${b}, ${sum})` : `${sum} + ${a} * ${b}`

const rounding =
  (neon: string, mode: number, prefix = 'f'): Render =>
  (c, x) =>
    instruction(c, prefix, [prefix === 'f' ? 'roundps' : 'roundpd', neon], [x], mode + 8)

const toDoubles: Render = ({ lanes }, x) =>
  `((union { w${lanes} all; d${lanes} half[2]; }){__builtin_convertvector(${x}, w${lanes})}).half[0]`

const fromDoubles = ({ lanes }: Text, prefix: string, low: string, high: string): string =>
  `__builtin_convertvector(((union { d${lanes} half[2]; w${lanes} all; }){{${low}, ${high}}}).all, ${prefix}${lanes})`

/** C leaves a conversion undefined outside the range of an int. */
const clampedDoubles = (c: Text, x: string): string => {
  const [low, high] = ['-2147483648.', '2147483647.'].map((bound) => c.let(`d${c.lanes}`, splat(c.lanes, 'd', bound)))
  const numbers = c.let(`d${c.lanes}`, `(d${c.lanes})((l${c.lanes})${x} & (l${c.lanes})(${x} == ${x}))`)
  return instruction(c, 'd', ['minpd', 'fmin'], [instruction(c, 'd', ['maxpd', 'fmax'], [numbers, low]), high])
}

const fromFloats: Render = (c, x) => {
  if (isNeon(c.machine)) return instruction(c, 'i', ['', 'fcvtzs'], [x])
  // x86 gives the lowest int for all that is out of range.
  return `(${instruction(c, 'i', ['cvttps2dq'], [x])} ^ (${x} >= 0x1p31f)) & (${x} == ${x})`
}

const anyTrue: Render = (c, x) => {
  let all = x
  for (let distance = c.lanes / 2; distance >= 1; distance /= 2) {
    all = c.let(
      `i${c.lanes}`,
      `${all} | ${shuffle(
        c,
        'i',
        all,
        all,
        range(c.lanes).map((lane) => lane ^ distance),
      )}`,
    )
  }
  return `${all}[0] != 0`
}

/** What an operator reads its operands as, where that is not the type in its name. */
export const operandType = (operator: Operator, given: Type): Type => {
  if (given === 'int' || operator.startsWith('scalar')) return given
  const [group, name] = operator.split('.')
  return (name.startsWith('from') ? name.slice(4).toLowerCase() : group === 'bits' ? 'ints' : group) as Type
}

// prettier-ignore
export const operators: Record<Operator, Render> = {
  'scalar.add': infix('+'), 'scalar.sub': infix('-'), 'scalar.and': infix('&'), 'scalar.or': infix('|'),
  'scalar.xor': infix('^'), 'scalar.eq': infix('=='), 'scalar.ne': infix('!='), 'scalar.lt': infix('<'),
  'scalar.scale': (_, index, bytes) => `(long long)${index} * ${bytes}`,
  'scalar.shl': (_, x, count) => `(int)((unsigned)${x} << ${count})`,
  'scalar.ltU': (_, a, b) => `(unsigned)${a} < (unsigned)${b}`,
  'scalar.choose': (_, condition, a, b) => `${condition} ? ${a} : ${b}`,

  'bits.and': infix('&'), 'bits.or': infix('|'), 'bits.xor': infix('^'), 'bits.andNot': infix('& ~'),
  'bits.not': (_, x) => `~${x}`, 'bits.select': (c, mask, a, b) => select('i', c, mask, a, b), 'bits.anyTrue': anyTrue,

  'floats.add': infix('+'), 'floats.sub': infix('-'), 'floats.mul': infix('*'), 'floats.div': infix('/'),
  'floats.eq': infix('=='), 'floats.ne': infix('!='), 'floats.lt': infix('<'), 'floats.le': infix('<='),
  'floats.multiplyAdd': multiplyAdd, 'floats.neg': (_, x) => `-${x}`,
  'floats.abs': ({ lanes }, x) => `(f${lanes})((i${lanes})${x} & 0x7fffffff)`,
  'floats.sqrt': (c, x) => instruction(c, 'f', ['sqrtps', 'fsqrt'], [x]),
  'floats.nearest': rounding('frintn', 0), 'floats.floor': rounding('frintm', 1), 'floats.ceil': rounding('frintp', 2),
  'floats.min': extreme('min'), 'floats.max': extreme('max'),
  'floats.pmin': pseudoExtreme('min'), 'floats.pmax': pseudoExtreme('max'),
  'floats.fromInts': ({ lanes }, x) => `__builtin_convertvector(${x}, f${lanes})`,
  'floats.fromDoubles': (c, low, high) => fromDoubles(c, 'f', low, high),

  'ints.add': wrapping('+'), 'ints.sub': wrapping('-'), 'ints.mul': wrapping('*'),
  'ints.eq': infix('=='), 'ints.ne': infix('!='), 'ints.lt': infix('<'), 'ints.le': infix('<='),
  'ints.multiplyAdd': (c, a, b, sum) => wrapping('+')(c, sum, `(${wrapping('*')(c, a, b)})`),
  'ints.neg': ({ lanes }, x) => `(i${lanes})-(u${lanes})${x}`,
  'ints.abs': (c, x) => instruction(c, 'i', ['pabsd', 'abs'], [x]),
  'ints.min': (c, a, b) => instruction(c, 'i', ['pminsd', 'smin'], [a, b]),
  'ints.max': (c, a, b) => instruction(c, 'i', ['pmaxsd', 'smax'], [a, b]),
  'ints.shl': ({ lanes }, x, count) => `(i${lanes})((u${lanes})${x} << ${count})`,
  'ints.shrU': ({ lanes }, x, count) => `(i${lanes})((u${lanes})${x} >> ${count})`,
  'ints.shrS': infix('>>'),
  'ints.fromFloats': fromFloats,
  'ints.fromDoubles': (c, low, high) => fromDoubles(c, 'i', clampedDoubles(c, low), clampedDoubles(c, high)),

  'doubles.add': infix('+'), 'doubles.div': infix('/'), 'doubles.floor': rounding('frintm', 1, 'd'),
  'doubles.fromFloats': toDoubles, 'doubles.fromInts': toDoubles,
}
