import type { backend_util } from '@tensorflow/tfjs'
import { denseDims, sizeOf, type Dim, type Shape } from '../graph/layout'
import type { Node } from '../graph/node'
import { fold, pad } from '../graph/primitives'
import { restride, simpleStrides, slice } from '../graph/views'

/** A window sliding over the spatial axes of a channels-last tensor `[B, ...spatial, C]`. */
export interface Sliding {
  readonly input: Shape
  readonly outputSizes: Shape
  readonly windowSizes: Shape
  readonly strides: readonly number[]
  readonly dilations: readonly number[]
  readonly padBefore: readonly number[]
}

export const sliding2d = (info: backend_util.Conv2DInfo): Sliding => ({
  input: [info.batchSize, info.inHeight, info.inWidth, info.inChannels],
  outputSizes: [info.outHeight, info.outWidth],
  windowSizes: [info.filterHeight, info.filterWidth],
  strides: [info.strideHeight, info.strideWidth],
  dilations: [info.dilationHeight, info.dilationWidth],
  padBefore: [info.padInfo.top, info.padInfo.left],
})

/** `[B, ...outputSizes, ...windowSizes, C]`. */
export const windowsShape = ({ input, outputSizes, windowSizes }: Sliding): Shape => [
  input[0],
  ...outputSizes,
  ...windowSizes,
  input.at(-1) as number,
]

/** The smallest padded input that holds every window. */
const paddedShape = ({ input, outputSizes, windowSizes, strides, dilations, padBefore }: Sliding): Shape =>
  input.map((size, axis) => {
    const i = axis - 1
    if (outputSizes[i] === undefined) return size
    return Math.max(padBefore[i] + size, (outputSizes[i] - 1) * strides[i] + (windowSizes[i] - 1) * dilations[i] + 1)
  })

const windowDims = (sliding: Sliding, [batchStride, ...axisStrides]: readonly number[]): Dim[] => {
  const spatial = (steps: readonly number[]): number[] => steps.map((step, i) => step * axisStrides[i])
  const strides = [
    batchStride,
    ...spatial(sliding.strides),
    ...spatial(sliding.dilations),
    axisStrides.at(-1) as number,
  ]
  return windowsShape(sliding).map((size, axis) => ({ size, stride: strides[axis] }))
}

/** Every window of `x`, as an overlapping view: nothing is copied but the padded input. */
export const windows = (x: Node, sliding: Sliding, padding = 0): Node =>
  restride(pad(x, [0, ...sliding.padBefore, 0], paddedShape(sliding), padding), windowsShape(sliding), (axes) => {
    const strides = simpleStrides(axes)
    return strides && { dims: windowDims(sliding, strides), offset: 0 }
  })

/** The adjoint of `windows`: adds each window's values onto the input positions that it covers. */
export const sumWindows = (values: Node, sliding: Sliding): Node => {
  const padded = paddedShape(sliding)
  const strides = denseDims(padded).map(({ stride }) => stride)
  const total = fold(values, { dims: windowDims(sliding, strides), offset: 0 }, padded)
  return slice(total, [0, ...sliding.padBefore, 0], sliding.input)
}

export const positionCount = ({ input, outputSizes }: Sliding): number => input[0] * sizeOf(outputSizes)
