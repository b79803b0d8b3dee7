import type { Reducer } from '../../graph/node'
import type { ScalarFunction } from '../../graph/scalar'

/** The functions that are absent have no kernel with their meaning, and run on the host. */
export const mapKernels = {
  exp: 'Exp',
  expm1: 'Expm1',
  log: 'Log',
  log1p: 'Log1p',
  tanh: 'Tanh',
  sigmoid: 'Sigmoid',
  sin: 'Sin',
  cos: 'Cos',
  tan: 'Tan',
  asin: 'Asin',
  acos: 'Acos',
  atan: 'Atan',
  sinh: 'Sinh',
  cosh: 'Cosh',
  asinh: 'Asinh',
  acosh: 'Acosh',
  atanh: 'Atanh',
  atan2: 'Atan2',
  pow: 'Pow',
  toFloat: 'Cast',
  toInt: 'Cast',
  neg: 'Neg',
  abs: 'Abs',
  sqrt: 'Sqrt',
  floor: 'Floor',
  ceil: 'Ceil',
  round: 'Round',
  add: 'Add',
  sub: 'Sub',
  mul: 'Multiply',
  div: 'RealDiv',
  min: 'Minimum',
  max: 'Maximum',
  equal: 'Equal',
  notEqual: 'NotEqual',
  less: 'Less',
  lessEqual: 'LessEqual',
  and: 'LogicalAnd',
  or: 'LogicalOr',
  not: 'LogicalNot',
  select: 'Select',
} as const satisfies Partial<Record<ScalarFunction, string>>

export const reduceKernels = {
  sum: 'Sum',
  prod: 'Prod',
  max: 'Max',
  min: 'Min',
  argMax: 'ArgMax',
  argMin: 'ArgMin',
} as const satisfies Record<Reducer, string>

/** These only move elements, and cannot fail. */
export const layoutKernels = ['Fill', 'Reshape', 'Reverse', 'Slice', 'Tile', 'Transpose'] as const

/** Kept whole while tracing, since a device has tuned versions of them. */
export const nativeKernels = [
  'AvgPool',
  'AvgPoolGrad',
  'Conv2D',
  'Conv2DBackpropFilter',
  'Conv2DBackpropInput',
  'DepthwiseConv2dNative',
  'DepthwiseConv2dNativeBackpropFilter',
  'DepthwiseConv2dNativeBackpropInput',
  'FusedConv2D',
  'FusedDepthwiseConv2D',
  'MaxPool',
  'MaxPoolGrad',
  'ResizeBilinear',
  'ResizeNearestNeighbor',
] as const

/** Every TensorFlow.js kernel that this back end can run. */
export const emittedKernels = [
  ...Object.values(mapKernels),
  ...Object.values(reduceKernels),
  ...layoutKernels,
  ...nativeKernels,
  'BatchMatMul',
  'Concat',
  'Cumprod',
  'Cumsum',
  'GatherV2',
  'Identity',
  'PadV2',
  'ScatterNd',
  'TensorScatterUpdate',
  'TopK',
] as const

export type Kernel = (typeof emittedKernels)[number]
