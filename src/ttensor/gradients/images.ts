import * as tf from '@tensorflow/tfjs'
import type { Tensor, Tensor4D } from '@tensorflow/tfjs'
import { resizeWeights } from '../../compile'
import { alongAxis, rule, runKernel, sumRows } from './rule'

/** The three kernels of a convolution. Each is linear in both its inputs, with the other two as its gradients. */
const bilinearRules = (forward: string, byInput: string, byFilter: string): tf.GradConfig[] => {
  const convolve = (x: Tensor, filter: Tensor, attrs: object): Tensor =>
    runKernel(forward, { x, filter }, { dilations: 1, ...attrs })
  const toInput = (dy: Tensor, filter: Tensor, { shape }: Tensor, attrs: object): Tensor =>
    runKernel(byInput, { dy, filter }, { ...attrs, inputShape: shape })
  const toFilter = (x: Tensor, dy: Tensor, { shape }: Tensor, attrs: object): Tensor =>
    runKernel(byFilter, { x, dy }, { ...attrs, filterShape: shape })
  return [
    rule<tf.Conv2DAttrs>(forward, ['x', 'filter'], (dy, [x, filter], given) => {
      // The gradient kernels know no dilation: a dilated filter is a larger one with zeros between its taps.
      const attrs = { ...given, dilations: 1 }
      const rates = [given.dilations ?? 1, given.dilations ?? 1].flat()
      const axes = [0, 1].filter((axis) => rates[axis] > 1)
      const taps = (axis: number): Tensor => tf.range(0, filter.shape[axis] * rates[axis], rates[axis], 'int32')
      const spread = (narrow: Tensor, axis: number): Tensor =>
        alongAxis(narrow, axis, (rows) => sumRows(rows, taps(axis), (filter.shape[axis] - 1) * rates[axis] + 1))
      const wide = axes.reduce(spread, filter)
      return {
        x: () => toInput(dy, wide, x, attrs),
        filter: () => axes.reduce((grad: Tensor, axis) => grad.gather(taps(axis), axis), toFilter(x, dy, wide, attrs)),
      }
    }),
    rule<object>(byInput, ['dy', 'filter'], (ddx, [dy, filter], attrs) => ({
      dy: () => convolve(ddx, filter, attrs),
      filter: () => toFilter(ddx, dy, filter, attrs),
    })),
    rule<object>(byFilter, ['x', 'dy'], (ddw, [x, dy], attrs) => ({
      x: () => toInput(dy, ddw, x, attrs),
      dy: () => convolve(x, ddw, attrs),
    })),
  ]
}

const poolInfo = (
  x: Tensor,
  { filterSize, strides, pad, dimRoundingMode }: tf.AvgPoolAttrs,
): tf.backend_util.Conv2DInfo =>
  tf.backend_util.computePool2DInfo((x as Tensor4D).shape, filterSize, strides, 1, pad, dimRoundingMode)

/** For each window, row by row, the flat pixel indices that it covers; -1 for padding. */
const windowPixels = (info: tf.backend_util.Conv2DInfo): number[][] =>
  Array.from({ length: info.outHeight * info.outWidth }, (_, window) =>
    Array.from({ length: info.filterHeight * info.filterWidth }, (_, tap) => {
      const row =
        Math.floor(window / info.outWidth) * info.strideHeight + Math.floor(tap / info.filterWidth) - info.padInfo.top
      const column = (window % info.outWidth) * info.strideWidth + (tap % info.filterWidth) - info.padInfo.left
      return row >= 0 && row < info.inHeight && column >= 0 && column < info.inWidth ? row * info.inWidth + column : -1
    }),
  )

/** `[OH, OW, 1]`: the share of each window that lies inside the image. */
const coverage = (info: tf.backend_util.Conv2DInfo): Tensor => {
  const shares = windowPixels(info).map((pixels) => pixels.filter((pixel) => pixel >= 0).length / pixels.length)
  return tf.tensor(shares, [info.outHeight, info.outWidth, 1])
}

/** The values of `x` at the places where `input` has the first maximum of each window. */
const atMaxima = (x: Tensor, input: Tensor, info: tf.backend_util.Conv2DInfo): Tensor => {
  // Padding repeats the first pixel of its window, which cannot change the first maximum.
  const pixels = windowPixels(info).map((taps) =>
    taps.map((tap) => (tap < 0 ? (taps.find((first) => first >= 0) ?? 0) : tap)),
  )
  const indices = tf.tensor(pixels, undefined, 'int32')
  const windows = (image: Tensor): Tensor =>
    image.reshape([info.batchSize, -1, info.inChannels]).gather(indices, 1).transpose([0, 1, 3, 2])
  return tf.gather(windows(x), windows(input).argMax(3), 3, 3).reshape(info.outShape)
}

/** TensorFlow.js's own rules ignore `halfPixelCenters`, and have no second order. */
const resizeRule = (kernel: string, method: 'bilinear' | 'nearest'): tf.GradConfig =>
  rule<tf.ResizeBilinearAttrs>(kernel, ['images'], (dy, [images], attrs) => ({
    images: () =>
      [1, 2].reduce((grad: Tensor, axis) => {
        const [from, to] = [images.shape[axis], dy.shape[axis]] as number[]
        const weights = tf.tensor(resizeWeights(method, from, to, attrs), [from, to])
        return alongAxis(grad, axis, (rows) =>
          weights.matMul(rows.reshape([to, -1])).reshape([from, ...rows.shape.slice(1)]),
        )
      }, dy),
  }))

export const imageRules: tf.GradConfig[] = [
  ...bilinearRules(tf.Conv2D, tf.Conv2DBackpropInput, tf.Conv2DBackpropFilter),
  ...bilinearRules(
    tf.DepthwiseConv2dNative,
    tf.DepthwiseConv2dNativeBackpropInput,
    tf.DepthwiseConv2dNativeBackpropFilter,
  ),
  // Pooling averages over the pixels inside the image, while on most backends its gradient kernel divides by the whole
  // window. They all agree where there is no padding, so the kernel is given the padded image.
  rule<tf.AvgPoolAttrs>(tf.AvgPool, ['x'], (dy, [x], attrs) => ({
    x: () => {
      const info = poolInfo(x, attrs)
      const { top, left } = info.padInfo
      const height = Math.max(top + info.inHeight, (info.outHeight - 1) * info.strideHeight + info.filterHeight)
      const width = Math.max(left + info.inWidth, (info.outWidth - 1) * info.strideWidth + info.filterWidth)
      const inputs = { dy: dy.div(coverage(info)), input: tf.zeros([info.batchSize, height, width, info.inChannels]) }
      const unpadded = { filterSize: attrs.filterSize, strides: attrs.strides, pad: 'valid' }
      return runKernel(tf.AvgPoolGrad, inputs, unpadded).slice([0, top, left, 0], x.shape)
    },
  })),
  rule<tf.AvgPoolAttrs>(tf.AvgPoolGrad, [], (ddx, _, attrs) => ({
    dy: () => runKernel(tf.AvgPool, { x: ddx }, attrs),
  })),
  rule<tf.MaxPoolAttrs>(tf.MaxPoolGrad, ['input'], (ddx, [input], attrs) => ({
    dy: () => atMaxima(ddx, input, poolInfo(input, attrs)),
  })),
  resizeRule(tf.ResizeBilinear, 'bilinear'),
  resizeRule(tf.ResizeNearestNeighbor, 'nearest'),
]
