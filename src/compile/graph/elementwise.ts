import { indicesOf, joinDims, sizeOf, type Shape } from './layout'
import { is, layoutOf, sourceOf, type Node } from './node'
import { evaluate, resultDType, transcendentals, type DType, type ScalarFunction } from './scalar'
import { emit } from './scope'
import {
  axesOf,
  broadcast,
  broadcastShape,
  constant,
  dense,
  isWhole,
  reshape,
  scalar,
  slice,
  uniformValue,
} from './views'

/** Larger constant expressions are cheaper to compute in the program than to fold and store. */
const MOST_FOLDED = 1024

/** A number takes the dtype of the last node among the operands. */
export type Operand = Node | number

/** The elements of a constant, or of a view of one. */
export const constantValues = (node: Node): ArrayLike<number> | undefined => {
  const source = sourceOf(node)
  if (!is(source, 'constant')) return undefined
  return source === node ? source.op.values : Array.from(indicesOf(layoutOf(node)), (i) => source.op.values[i])
}

/** `total + scatterAdd(zeros)` is `scatterAdd(total)`: a gather's gradient then accumulates in place. */
const addIntoScatter = (total: Node, term: Node): Node | undefined => {
  const scatter = sourceOf(term)
  if (!is(scatter, 'scatter') || scatter.op.combine !== 'add' || !isWhole(term)) return undefined
  const [base, ...rest] = scatter.inputs
  if (uniformValue(base) !== 0 || !scatter.scope.open) return undefined
  return reshape(emit(scatter.op, [dense(reshape(total, base.shape)), ...rest], scatter), total.shape)
}

/** Identities that hold for NaN and infinities too. */
const simplify = (fn: ScalarFunction, [a, b, c]: readonly Node[]): Node | undefined => {
  const [left, right] = [uniformValue(a), b && uniformValue(b)]
  switch (fn) {
    case 'mul':
      return right === 1 ? a : left === 1 ? b : undefined
    case 'div':
      return right === 1 ? a : undefined
    case 'sub':
      return Object.is(right, 0) ? a : undefined
    case 'add':
      if (a.dtype === 'int32' && (left === 0 || right === 0)) return right === 0 ? a : b
      return addIntoScatter(a, b)
    case 'neg':
    case 'not':
      return is(a, 'map') && a.op.fn === fn ? a.inputs[0] : undefined
    case 'select':
      return b === c ? b : left === undefined ? undefined : left ? b : c
    default:
      return undefined
  }
}

/** `shape`, with 1 for each axis along which every operand repeats. */
const varyingShape = (operands: readonly Node[], shape: Shape): Shape => {
  if (!operands.every((operand) => is(operand, 'view'))) return shape
  const layouts = operands.map(axesOf)
  return shape.map((size, axis) => (layouts.every((axes) => axes?.[axis].every((dim) => dim.stride === 0)) ? 1 : size))
}

/** Applies `fn` elementwise, with broadcasting. Operands share one dtype, but for `select`'s condition. */
export const map = (fn: ScalarFunction, ...operands: readonly Operand[]): Node => {
  const { dtype: operandDType } = operands.findLast((operand) => typeof operand !== 'number') as Node
  const nodes = operands.map((operand) => (typeof operand === 'number' ? scalar(operand, operandDType) : operand))
  const shape = broadcastShape(nodes.map((node) => node.shape))
  const type = { shape, dtype: resultDType(fn, operandDType) }
  if (sizeOf(shape) === 0) return constant([], type)

  const inputs = nodes.map((node) => broadcast(node, shape))
  const simpler = simplify(fn, inputs)
  if (simpler) return simpler

  const varying = varyingShape(inputs, shape)
  if (sizeOf(varying) < sizeOf(shape)) {
    const origin = shape.map(() => 0)
    return broadcast(map(fn, ...inputs.map((input) => slice(input, origin, varying))), shape)
  }
  const isKnown = inputs.every((input) => is(sourceOf(input), 'constant'))
  if (isKnown && sizeOf(shape) <= MOST_FOLDED && !(fn in transcendentals)) {
    return constant(evaluate(fn, inputs.map(constantValues) as ArrayLike<number>[], type.dtype), type)
  }
  const walkable = joinDims(inputs.map((input) => layoutOf(input).dims)) !== undefined
  return emit({ kind: 'map', fn }, walkable ? inputs : inputs.map(dense), type)
}

export const cast = (x: Node, dtype: DType): Node => {
  if (x.dtype === dtype) return x
  return dtype === 'bool' ? map('notEqual', x, 0) : map(dtype === 'int32' ? 'toInt' : 'toFloat', x)
}
