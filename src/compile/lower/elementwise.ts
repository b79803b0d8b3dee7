import { backend_util } from '@tensorflow/tfjs'
import type * as tf from '@tensorflow/tfjs'
import { cast, map, type Operand } from '../graph/elementwise'
import type { Node } from '../graph/node'
import type { DType, ScalarFunction } from '../graph/scalar'
import { fill, scalar, uniformValue } from '../graph/views'
import { commonDType, toFloat, toNumeric, type Lowering, type Lowerings } from './types'

const float = (value: number): Node => scalar(value, 'float32')
const isNegative = (x: Node): Node => map('less', x, 0)
const isNaN = (x: Node): Node => map('notEqual', x, x)

/** Computed in float32, and stored in the input's dtype, as the `cpu` backend does. */
const inFloat =
  <Attrs>(build: (x: Node, attrs: Attrs) => Node): Lowering =>
  ({ x }, attrs: Attrs) =>
    cast(build(toFloat(x), attrs), x.dtype)

/** Computed exactly on integers too. */
const exact =
  <Attrs>(build: (x: Node, attrs: Attrs) => Node): Lowering =>
  ({ x }, attrs: Attrs) =>
    cast(build(toNumeric(x), attrs), x.dtype)

const unary = (fn: ScalarFunction): Lowering => inFloat((x) => map(fn, x))
const rounding = (fn: ScalarFunction): Lowering => exact((x) => (x.dtype === 'float32' ? map(fn, x) : x))

const promoted = (a: Node, b: Node): Node[] => [a, b].map((x) => toNumeric(cast(x, commonDType([a, b]))))

const arithmetic =
  (build: (a: Node, b: Node) => Node): Lowering =>
  ({ a, b }) =>
    cast(build(...(promoted(a, b) as [Node, Node])), commonDType([a, b]))

const binary = (fn: ScalarFunction): Lowering => arithmetic((a, b) => map(fn, a, b))
const floatBinary = (fn: ScalarFunction): Lowering => arithmetic((a, b) => map(fn, toFloat(a), toFloat(b)))

const comparison =
  (fn: ScalarFunction, swap = false): Lowering =>
  ({ a, b }) =>
    map(fn, ...(swap ? promoted(b, a) : promoted(a, b)))

const square = (x: Node): Node => map('mul', x, x)

/** Small whole exponents become multiplications. */
const power = (base: Node, exponent: Node): Node => {
  const n = uniformValue(exponent)
  if (n === undefined || !Number.isInteger(n) || n < 1 || n > 4) return map('pow', toFloat(base), toFloat(exponent))
  const x = map('mul', base, fill(1, exponent))
  return [x, square(x), map('mul', square(x), x), square(square(x))][n - 1]
}

/** Abramowitz and Stegun 7.1.26, with the coefficients that TensorFlow.js uses. */
const erf = (x: Node): Node => {
  const { ERF_P, ERF_A1, ERF_A2, ERF_A3, ERF_A4, ERF_A5 } = backend_util
  const t = map('div', 1, map('add', 1, map('mul', ERF_P, map('abs', x))))
  const linear = (constant: number, slope: number): Node => map('add', map('mul', t, slope), constant)
  const upper = map('add', linear(ERF_A3, ERF_A4), map('mul', square(t), ERF_A5))
  const series = map('add', linear(ERF_A1, ERF_A2), map('mul', square(t), upper))
  const tail = map('mul', series, map('mul', t, map('exp', map('neg', square(x)))))
  return map('mul', sign(x), map('sub', 1, tail))
}

const sign = (x: Node): Node => map('sub', cast(map('less', 0, x), x.dtype), cast(isNegative(x), x.dtype))

const clip = (x: Node, low: Operand, high: Operand): Node => map('min', map('max', x, low), high)

export const activations = {
  linear: (x: Node): Node => x,
  relu: (x: Node): Node => map('max', x, 0),
  relu6: (x: Node): Node => clip(x, 0, 6),
  elu: (x: Node): Node => map('select', isNegative(x), map('expm1', x), x),
  sigmoid: (x: Node): Node => map('sigmoid', x),
  leakyrelu: (x: Node, slope: Operand): Node => map('select', isNegative(x), map('mul', slope, x), x),
  prelu: (x: Node, slope: Operand): Node => activations.leakyrelu(x, slope),
}

export const elementwiseKernels: Lowerings = {
  Abs: exact((x) => map('abs', x)),
  Acos: unary('acos'),
  Acosh: unary('acosh'),
  Asin: unary('asin'),
  Asinh: unary('asinh'),
  Atan: unary('atan'),
  Atanh: unary('atanh'),
  Ceil: rounding('ceil'),
  Cos: unary('cos'),
  Cosh: unary('cosh'),
  Erf: inFloat(erf),
  Exp: ({ x }) => map('exp', toFloat(x)),
  Expm1: unary('expm1'),
  Floor: rounding('floor'),
  Log: unary('log'),
  Log1p: unary('log1p'),
  Neg: exact((x) => map('neg', x)),
  Reciprocal: inFloat((x) => map('div', 1, x)),
  Round: rounding('round'),
  Rsqrt: inFloat((x) => map('div', 1, map('sqrt', x))),
  Sign: exact(sign),
  Sin: unary('sin'),
  Sinh: unary('sinh'),
  Sqrt: unary('sqrt'),
  Square: exact(square),
  Tan: unary('tan'),
  Tanh: unary('tanh'),
  IsNan: ({ x }) => isNaN(toNumeric(x)),
  IsInf: ({ x }) => map('equal', map('abs', toFloat(x)), Infinity),
  IsFinite: ({ x }) => map('less', map('abs', toFloat(x)), Infinity),
  Cast: ({ x }, { dtype }: tf.CastAttrs) => cast(x, dtype as DType),

  ClipByValue: exact((x, { clipValueMin, clipValueMax }: tf.ClipByValueAttrs) => {
    const bound = (value: number): number =>
      x.dtype === 'int32' ? Math.max(-(2 ** 31), Math.min(value, 2 ** 31 - 1)) : value
    return clip(x, bound(clipValueMin), bound(clipValueMax))
  }),
  Elu: inFloat(activations.elu),
  EluGrad: ({ dy, y }) => map('select', map('lessEqual', 0, y), dy, map('mul', dy, map('add', y, 1))),
  LeakyRelu: ({ x }, { alpha }: tf.LeakyReluAttrs) => activations.leakyrelu(toFloat(x), alpha),
  Prelu: ({ x, alpha }) => activations.prelu(toFloat(x), toFloat(alpha)),
  Relu: exact(activations.relu),
  Relu6: exact(activations.relu6),
  Selu: inFloat((x) => {
    const below = map('mul', backend_util.SELU_SCALEALPHA, map('expm1', x))
    return map('select', isNegative(x), below, map('mul', backend_util.SELU_SCALE, x))
  }),
  Sigmoid: unary('sigmoid'),
  Softplus: inFloat((x) => map('add', map('max', x, 0), map('log1p', map('exp', map('neg', map('abs', x)))))),
  Step: inFloat((x, { alpha }: tf.StepAttrs) =>
    map('select', map('less', 0, x), 1, map('select', map('lessEqual', x, 0), alpha, x)),
  ),

  Add: binary('add'),
  AddN: (terms) => Object.values(terms).reduce((sum, term) => map('add', sum, term)),
  Atan2: floatBinary('atan2'),
  BitwiseAnd: binary('and'),
  FloorDiv: ({ a, b }) => map('floorDiv', ...promoted(a, b)),
  Maximum: binary('max'),
  Minimum: binary('min'),
  Mod: binary('mod'),
  Multiply: binary('mul'),
  Pow: arithmetic(power),
  RealDiv: floatBinary('div'),
  SquaredDifference: arithmetic((a, b) => square(map('sub', a, b))),
  Sub: binary('sub'),

  Equal: comparison('equal'),
  Greater: comparison('less', true),
  GreaterEqual: comparison('lessEqual', true),
  Less: comparison('less'),
  LessEqual: comparison('lessEqual'),
  NotEqual: comparison('notEqual'),
  LogicalAnd: ({ a, b }) => map('and', a, b),
  LogicalNot: ({ x }) => map('not', x),
  LogicalOr: ({ a, b }) => map('or', a, b),
  Select: ({ condition, t, e }) => map('select', condition, ...[t, e].map((x) => cast(x, commonDType([t, e])))),

  FusedBatchNorm: ({ x, mean, variance, scale, offset }, { varianceEpsilon }: tf.FusedBatchNormAttrs) => {
    const gain = map('div', scale ?? float(1), map('sqrt', map('add', variance, varianceEpsilon ?? 0.001)))
    const scaled = map('mul', map('sub', x, mean), gain)
    return offset ? map('add', scaled, offset) : scaled
  },
}
