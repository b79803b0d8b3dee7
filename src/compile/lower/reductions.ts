import { util } from '@tensorflow/tfjs'
import type * as tf from '@tensorflow/tfjs'
import { cast, map } from '../graph/elementwise'
import type { Node, Reducer } from '../graph/node'
import { aroundAxis, cumulate, gather, reduce, reduceKeeping, topIndices } from '../graph/primitives'
import { reshape } from '../graph/views'
import { axisOf } from './shapes'
import { toFloat, toNumeric, type Lowering, type Lowerings } from './types'

type Axes = number | number[]

const over = (reducer: Reducer, x: Node, axis: Axes, keepDims: boolean): Node => {
  const axes = [...new Set(util.parseAxisParam(axis, [...x.shape]))].sort((a, b) => a - b)
  return (keepDims ? reduceKeeping : reduce)(reducer, toNumeric(x), axes)
}

const extreme = (reducer: Reducer, x: Node, axis: Axes, keepDims: boolean): Node =>
  cast(over(reducer, x, axis, keepDims), x.dtype)

const running =
  (fn: 'add' | 'mul'): Lowering =>
  ({ x }, { axis, exclusive, reverse }: tf.CumsumAttrs) => {
    const grouped = reshape(toNumeric(x), aroundAxis(x.shape, axisOf(axis, x)))
    return reshape(cumulate({ kind: 'cumulate', fn, exclusive, reverse }, grouped), x.shape)
  }

export const reductionKernels: Lowerings = {
  All: ({ x }, { axis, keepDims }: tf.AllAttrs) => extreme('min', x, axis, keepDims),
  Any: ({ x }, { axis, keepDims }: tf.AnyAttrs) => extreme('max', x, axis, keepDims),
  ArgMax: ({ x }, { axis }: tf.ArgMaxAttrs) => over('argMax', x, axis, false),
  ArgMin: ({ x }, { axis }: tf.ArgMinAttrs) => over('argMin', x, axis, false),
  Max: ({ x }, { reductionIndices, keepDims }: tf.MaxAttrs) => extreme('max', x, reductionIndices, keepDims),
  Mean: ({ x }, { axis, keepDims }: tf.MeanAttrs) => {
    const total = over('sum', toFloat(x), axis, keepDims)
    return x.size === 0 ? total : map('div', total, x.size / total.size)
  },
  Min: ({ x }, { axis, keepDims }: tf.MinAttrs) => extreme('min', x, axis, keepDims),
  Prod: ({ x }, { axis, keepDims }: tf.ProdAttrs) => over('prod', x, axis, keepDims),
  Sum: ({ x }, { axis, keepDims }: tf.SumAttrs) => over('sum', x, axis, keepDims),

  Cumprod: running('mul'),
  Cumsum: running('add'),
  Softmax: ({ logits }, { dim }: tf.SoftmaxAttrs) => {
    const weights = map('exp', map('sub', logits, over('max', logits, dim, true)))
    return map('div', weights, over('sum', weights, dim, true))
  },
  TopK: ({ x }, { k }: tf.TopKAttrs) => {
    const [rows, width] = aroundAxis(x.shape, x.shape.length - 1)
    const indices = topIndices(reshape(toNumeric(x), [rows, width]), k)
    const values = gather(reshape(x, [rows, 1, width, 1]), indices)
    return [values, indices].map((result) => reshape(result, [...x.shape.slice(0, -1), k]))
  },
}
