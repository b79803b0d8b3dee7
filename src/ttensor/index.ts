export { grad, stopGradient, valueAndGrad } from './grad'
export { jit, type JitOptions, type Jitted } from './jit'
export * as random from './random'
export type { Key } from './random'
export { scan, type ScanOptions } from './scan'
export { cond, whileLoop, type WhileOptions } from './control'
export { vmap } from './vmap'
export type { ProgramReport, ProgramTimes } from './report'
export { useDevice } from './device'
export { CompileError } from '../compile'
export type { TensorTree } from './types'

export {
  abs,
  add,
  cast,
  ceil,
  clamp,
  div,
  exp,
  exp2,
  floor,
  floorDiv,
  log,
  log10,
  log2,
  maximum,
  minimum,
  mod,
  mul,
  neg,
  pow,
  round,
  sigmoid,
  sign,
  sqrt,
  sub,
} from './arithmetic'
export { fromArrays, toArrays, type Nested } from './arrays'
export { batchShape } from './axes'
export { assertSameShape, TensorError } from './check'
export {
  equal,
  equals,
  greaterEqual,
  greater,
  isClose,
  isFinite,
  isInf,
  isNaN,
  lessEqual,
  logicalAnd,
  logicalNot,
  logicalOr,
  less,
  notEqual,
} from './compare'
export { clone, full, fullLike, ones, onesLike, zeros, zerosLike, type Dtype } from './create'
export { gather, scatter } from './indexing'
export { concat, stack } from './join'
export { lift } from './lift'
export { matMul } from './matmul'
export * as perLeaf from './per-leaf'
export { all, any, dot, max, mean, min, norm, size, std, sum } from './reduce'
export { expand, pad, reshape, squeeze, transpose, unsqueeze } from './reshape'
export { fromSafetensors, toSafetensors, type Safetensors } from './safetensors'
export {
  randomInteger,
  randomIntegerLike,
  randomNormal,
  randomNormalLike,
  randomUniform,
  randomUniformLike,
} from './sample'
export { spec, type TensorSpec } from './spec'
export { chunk, minibatches, shuffle, slice, split, unstack } from './split'
export { fromVector, toVector } from './vector'
export { booleanMask, where } from './where'
