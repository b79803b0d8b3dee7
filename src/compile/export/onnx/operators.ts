// The primitives that are neither elementwise, views nor loops. `inputs` are the values of a node's inputs.
import { backend_util, type Conv2DAttrs } from '@tensorflow/tfjs'
import { CompileError } from '../../errors'
import { is, type Node, type NodeOf } from '../../graph/node'
import type { Builder } from './builder'
import { indicesIn } from './layouts'

/** Runtimes have fast kernels for these, which their lowering would hide. */
export const ONNX_KERNELS = ['Conv2D']

type Shape4 = [number, number, number, number]

/** ONNX has images as `[B, C, H, W]`, and filters as `[out, in, H, W]`. */
const convolution = (b: Builder, node: NodeOf<'native'>, inputs: readonly string[]): string => {
  const [x, filter] = ['x', 'filter'].map((name) => node.op.inputNames.indexOf(name))
  const { strides, dilations = 1, pad, dimRoundingMode, dataFormat = 'NHWC' } = node.op.attrs as Conv2DAttrs
  const [image, weights] = [x, filter].map((i) => node.inputs[i].shape as Shape4)
  const format = backend_util.convertConv2DDataFormat(dataFormat)
  const info = backend_util.computeConv2DInfo(image, weights, strides, dilations, pad, dimRoundingMode, false, format)
  const { top, left } = info.padInfo
  // As much as the last window needs, which a rounding mode may make more than `padInfo` says.
  const bottom = (info.outHeight - 1) * info.strideHeight + info.effectiveFilterHeight - info.inHeight - top
  const right = (info.outWidth - 1) * info.strideWidth + info.effectiveFilterWidth - info.inWidth - left
  const permuted = (value: string, perm: number[]): string =>
    dataFormat === 'NHWC' ? b.op('Transpose', [value], { perm }) : value
  const operands = [permuted(inputs[x], [0, 3, 1, 2]), b.op('Transpose', [inputs[filter]], { perm: [3, 2, 0, 1] })]
  const output = b.op('Conv', operands, {
    strides: [info.strideHeight, info.strideWidth],
    dilations: [info.dilationHeight, info.dilationWidth],
    pads: [top, left, Math.max(bottom, 0), Math.max(right, 0)],
  })
  // With a number for `pad`, TensorFlow.js may leave out the last windows of a filter that is not square.
  const sizes = [info.batchSize, info.outChannels, info.outHeight, info.outWidth]
  const hasMore = -bottom >= info.strideHeight || -right >= info.strideWidth
  return permuted(hasMore ? b.slice(output, [0, 0, 0, 0], sizes) : output, [0, 2, 3, 1])
}

const REDUCERS = { sum: 'ReduceSum', prod: 'ReduceProd', max: 'ReduceMax', min: 'ReduceMin' }

const reduction = (b: Builder, { reducer, axes }: NodeOf<'reduce'>['op'], x: string): string => {
  if (reducer === 'argMax' || reducer === 'argMin') {
    return b.cast(b.op(reducer === 'argMax' ? 'ArgMax' : 'ArgMin', [x], { axis: axes[0], keepdims: 0 }), 'int32')
  }
  return reducer === 'sum' || b.opset >= 18
    ? b.op(REDUCERS[reducer], [x, b.longs(axes)], { keepdims: 0 })
    : b.op(REDUCERS[reducer], [x], { axes, keepdims: 0 })
}

/** Rows that are to be skipped go to one more row, which is then cut off. */
const scatter = (b: Builder, node: NodeOf<'scatter'>, [base, indices, rows]: readonly string[]): string => {
  const [[batch, size, inner], count] = [node.shape, node.inputs[1].shape[1]]
  const scattered = (into: string, at: string): string =>
    b.op('ScatterElements', [into, b.expand(b.reshape(at, [batch, count, 1]), [batch, count, inner]), rows], {
      axis: 1,
      ...(node.op.combine === 'add' && { reduction: 'add' }),
    })
  if (node.op.outOfRange === 'error') return scattered(base, indices)
  const [zero, last] = [0, size].map((index) => b.scalar(index, 'int32'))
  const at = b.op('Where', [b.op('Less', [indices, zero]), last, b.op('Min', [indices, last])])
  const longer = b.op('Concat', [base, b.expand(b.scalar(0, node.dtype), [batch, 1, inner])], { axis: 1 })
  return b.slice(scattered(longer, at), [0, 0, 0], node.shape)
}

export const operator = (b: Builder, node: Node, inputs: readonly string[]): string => {
  if (is(node, 'native')) return convolution(b, node, inputs)
  if (is(node, 'scatter')) return scatter(b, node, inputs)
  const { op, shape, dtype } = node
  const [x, y] = inputs
  switch (op.kind) {
    case 'matmul':
      return b.op('MatMul', inputs)
    case 'reduce':
      return reduction(b, op, x)
    case 'concat':
      return b.op('Concat', inputs, { axis: op.axis })
    case 'pad': {
      const after = shape.map((size, axis) => size - op.before[axis] - node.inputs[0].shape[axis])
      return b.op('Pad', [x, b.longs([...op.before, ...after]), b.scalar(op.value, dtype)])
    }
    case 'fold': {
      const [at, terms] = [indicesIn(b, op.layout), x].map((value) => b.reshape(value, [node.inputs[0].size]))
      const zeros = b.expand(b.scalar(0, dtype), [node.size])
      return b.reshape(b.op('ScatterElements', [zeros, at, terms], { reduction: 'add' }), shape)
    }
    case 'gather': {
      const [batch, , count] = shape
      if (batch === 1) return b.op('Gather', [x, b.reshape(y, [count])], { axis: 2 })
      return b.op('GatherElements', [x, b.expand(b.reshape(y, [batch, 1, count, 1]), shape)], { axis: 2 })
    }
    case 'cumulate':
      if (op.fn === 'mul') throw new CompileError(`ONNX opset ${b.opset} has no operator for cumprod.`)
      return b.op('CumSum', [x, b.scalar(1, 'int32')], { exclusive: Number(op.exclusive), reverse: Number(op.reverse) })
    case 'topIndices': {
      const outputs = [b.name(), b.name()]
      b.node('TopK', [x, b.longs([shape[1]])], outputs)
      return b.cast(outputs[1], 'int32')
    }
    default:
      throw new CompileError(`ONNX has no operator for ${op.kind}.`)
  }
}
