import { backend_util } from '@tensorflow/tfjs'
import type * as tf from '@tensorflow/tfjs'
import { map } from '../graph/elementwise'
import { sizeOf, type Shape } from '../graph/layout'
import type { Node } from '../graph/node'
import { matmul, neutralOf, oneHot, reduce } from '../graph/primitives'
import { broadcast, fill, flip, iota, reshape, transpose } from '../graph/views'
import { biasAndActivate } from './products'
import { toFloat, type Inputs, type Lowerings } from './types'
import { positionCount, sliding2d, sumWindows, windows, windowsShape, type Sliding } from './windows'
import { suitsWinograd, winograd } from './winograd'

type Shape4 = [number, number, number, number]
type ConvAttrs = Pick<tf.Conv2DAttrs, 'strides' | 'pad' | 'dimRoundingMode'> &
  Partial<Pick<tf.Conv2DAttrs, 'dilations' | 'dataFormat'>>

const convSliding = (input: Shape, filter: Shape, attrs: ConvAttrs, depthwise = false): Sliding => {
  const { strides, dilations, pad, dimRoundingMode, dataFormat = 'NHWC' } = attrs
  const format = backend_util.convertConv2DDataFormat(dataFormat)
  const [x, w] = [input, filter] as Shape4[]
  return sliding2d(
    backend_util.computeConv2DInfo(x, w, strides, dilations ?? 1, pad, dimRoundingMode, depthwise, format),
  )
}

const channelsLast = (x: Node, { dataFormat }: ConvAttrs): Node =>
  dataFormat === 'NCHW' ? transpose(x, [0, 2, 3, 1]) : x
const inFormat = (x: Node, { dataFormat }: ConvAttrs): Node => (dataFormat === 'NCHW' ? transpose(x, [0, 3, 1, 2]) : x)

const asMatrix = (x: Node, rows: number, columns: number): Node => reshape(x, [1, rows, columns])

/** `[1, positions, window x channels]`. A convolution and its gradients are products with this matrix. */
const patches = (x: Node, sliding: Sliding, attrs: ConvAttrs): Node =>
  asMatrix(windows(channelsLast(x, attrs), sliding), positionCount(sliding), sizeOf(windowsShape(sliding).slice(3)))

const filterMatrix = (filter: Node): Node => asMatrix(filter, sizeOf(filter.shape.slice(0, 3)), filter.shape[3])

const conv2d = ({ x, filter }: Inputs, attrs: ConvAttrs): Node => {
  const sliding = convSliding(x.shape, filter.shape, attrs)
  if (suitsWinograd(sliding, filter.shape[3]))
    return inFormat(winograd.output(channelsLast(x, attrs), filter, sliding), attrs)
  const y = matmul(patches(x, sliding, attrs), filterMatrix(filter))
  return inFormat(reshape(y, [x.shape[0], ...sliding.outputSizes, filter.shape[3]]), attrs)
}

/** Depthwise kernels multiply and reduce over `[B, OH, OW, KH, KW, C, multiplier]`. */
const depthwiseWindows = (x: Node, sliding: Sliding): Node =>
  reshape(windows(x, sliding), [...windowsShape(sliding), 1])
const depthwiseOutput = (dy: Node, filter: Shape): Node =>
  reshape(dy, [...dy.shape.slice(0, 3), 1, 1, ...filter.slice(2)])

const depthwise = ({ x, filter }: Inputs, attrs: ConvAttrs): Node => {
  const sliding = convSliding(x.shape, filter.shape, attrs, true)
  const y = reduce('sum', map('mul', depthwiseWindows(x, sliding), filter), [3, 4])
  return reshape(y, [x.shape[0], ...sliding.outputSizes, filter.shape[2] * filter.shape[3]])
}

const poolSliding = (input: Shape, { filterSize, strides, pad, dimRoundingMode }: tf.MaxPoolAttrs): Sliding =>
  sliding2d(backend_util.computePool2DInfo(input as Shape4, filterSize, strides, 1, pad, dimRoundingMode))

/** `[B, OH, OW, C]` as `[B, OH, OW, 1, 1, C]`. */
const perWindow = (y: Node): Node => reshape(y, [...y.shape.slice(0, 3), 1, 1, y.shape[3]])

export const convolutionKernels: Lowerings = {
  Conv2D: conv2d,
  Conv2DBackpropFilter: ({ x, dy }, attrs: tf.Conv2DBackpropFilterAttrs) => {
    const sliding = convSliding(x.shape, attrs.filterShape, attrs)
    if (suitsWinograd(sliding, attrs.filterShape[3]))
      return winograd.filterGradient(channelsLast(x, attrs), channelsLast(dy, attrs), sliding)
    const outputs = asMatrix(channelsLast(dy, attrs), positionCount(sliding), attrs.filterShape[3])
    return reshape(matmul(flip(patches(x, sliding, attrs)), outputs), attrs.filterShape)
  },
  Conv2DBackpropInput: ({ dy, filter }, attrs: tf.Conv2DBackpropInputAttrs) => {
    const sliding = convSliding(attrs.inputShape, filter.shape, attrs)
    if (suitsWinograd(sliding, filter.shape[3]))
      return inFormat(winograd.inputGradient(channelsLast(dy, attrs), filter, sliding), attrs)
    const outputs = asMatrix(channelsLast(dy, attrs), positionCount(sliding), filter.shape[3])
    return inFormat(sumWindows(matmul(outputs, flip(filterMatrix(filter))), sliding), attrs)
  },
  FusedConv2D: (inputs, attrs: tf.FusedConv2DAttrs) => {
    const perChannel = (x: Node): Node =>
      attrs.dataFormat === 'NCHW' && x?.shape.length === 1 ? reshape(x, [x.size, 1, 1]) : x
    const extras = { bias: perChannel(inputs.bias), preluActivationWeights: perChannel(inputs.preluActivationWeights) }
    return biasAndActivate(conv2d(inputs, attrs), extras, attrs)
  },

  DepthwiseConv2dNative: depthwise,
  DepthwiseConv2dNativeBackpropFilter: ({ x, dy }, attrs: tf.DepthwiseConv2dNativeBackpropFilterAttrs) => {
    const sliding = convSliding(x.shape, attrs.filterShape, attrs, true)
    return reduce('sum', map('mul', depthwiseWindows(x, sliding), depthwiseOutput(dy, attrs.filterShape)), [0, 1, 2])
  },
  DepthwiseConv2dNativeBackpropInput: ({ dy, filter }, attrs: tf.DepthwiseConv2dNativeBackpropInputAttrs) => {
    const sliding = convSliding(attrs.inputShape, filter.shape, attrs, true)
    return sumWindows(reduce('sum', map('mul', depthwiseOutput(dy, filter.shape), filter), [6]), sliding)
  },
  FusedDepthwiseConv2D: (inputs, attrs: tf.FusedDepthwiseConv2DAttrs) =>
    biasAndActivate(depthwise(inputs, attrs), inputs, attrs),

  AvgPool: ({ x }, attrs: tf.AvgPoolAttrs) => {
    const sliding = poolSliding(x.shape, attrs)
    const plane = [1, x.shape[1], x.shape[2], 1]
    const covered = windows(fill(1, { shape: plane, dtype: 'float32' }), { ...sliding, input: plane })
    return map('div', reduce('sum', windows(toFloat(x), sliding), [3, 4]), reduce('sum', covered, [3, 4]))
  },
  AvgPoolGrad: ({ dy, input }, attrs: tf.AvgPoolGradAttrs) => {
    const sliding = poolSliding(input.shape, attrs)
    return sumWindows(broadcast(perWindow(map('div', dy, sizeOf(sliding.windowSizes))), windowsShape(sliding)), sliding)
  },
  MaxPool: ({ x }, attrs: tf.MaxPoolAttrs) =>
    reduce('max', windows(x, poolSliding(x.shape, attrs), neutralOf('max', x.dtype)), [3, 4]),
  MaxPoolGrad: ({ dy, input }, attrs: tf.MaxPoolGradAttrs) => {
    const sliding = poolSliding(input.shape, attrs)
    const area = sizeOf(sliding.windowSizes)
    const candidates = reshape(windows(input, sliding, neutralOf('max', input.dtype)), [
      ...dy.shape.slice(0, 3),
      area,
      dy.shape[3],
    ])
    const isFirstLargest = transpose(oneHot(reduce('argMax', candidates, [3]), iota(area)), [0, 1, 2, 4, 3])
    return sumWindows(map('select', reshape(isFirstLargest, windowsShape(sliding)), perWindow(dy), 0), sliding)
  },
}
