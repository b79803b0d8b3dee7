import type * as tf from '@tensorflow/tfjs'
import { map } from '../graph/elementwise'
import { range } from '../graph/layout'
import type { Node } from '../graph/node'
import { aroundAxis, gatherAxis, matmul } from '../graph/primitives'
import { broadcast, constant, replaceAt, reshape } from '../graph/views'
import { indexConstant } from './shapes'
import { toFloat, type Lowering, type Lowerings } from './types'

export type ResizeMethod = 'bilinear' | 'nearest'
type Alignment = Pick<tf.ResizeBilinearAttrs, 'alignCorners' | 'halfPixelCenters'>

/** An output pixel is `input[low] + (input[high] - input[low]) * fraction`, along one axis. */
interface Tap {
  readonly low: number
  readonly high: number
  readonly fraction: number
}

const tapsOf = (
  method: ResizeMethod,
  from: number,
  to: number,
  { alignCorners, halfPixelCenters }: Alignment,
): Tap[] => {
  const scale = alignCorners && to > 1 ? (from - 1) / (to - 1) : from / to
  return range(to).map((i) => {
    const centre = scale * (halfPixelCenters ? i + 0.5 : i)
    if (method === 'nearest') {
      const nearest = Math.min(from - 1, alignCorners ? Math.round(centre) : Math.floor(centre))
      return { low: nearest, high: nearest, fraction: 0 }
    }
    const position = halfPixelCenters ? centre - 0.5 : centre
    const low = Math.max(0, Math.floor(position))
    return { low, high: Math.max(0, Math.min(from - 1, Math.ceil(position))), fraction: position - low }
  })
}

/** Row-major `[from, to]`: the weight of each input pixel in each output pixel, along one axis. */
export const resizeWeights = (method: ResizeMethod, from: number, to: number, alignment: Alignment): Float32Array => {
  const weights = new Float32Array(from * to)
  for (const [i, { low, high, fraction }] of tapsOf(method, from, to, alignment).entries()) {
    weights[low * to + i] += 1 - fraction
    weights[high * to + i] += fraction
  }
  return weights
}

const resize =
  (method: ResizeMethod): Lowering =>
  ({ images }, attrs: tf.ResizeBilinearAttrs) =>
    [2, 1].reduce((x: Node, axis) => {
      const taps = tapsOf(method, x.shape[axis], attrs.size[axis - 1], attrs)
      const at = (end: 'low' | 'high'): Node => gatherAxis(x, axis, indexConstant(taps.map((tap) => tap[end])))
      if (method === 'nearest') return at('low')
      const shape = replaceAt([1, 1, 1, 1], axis, taps.length)
      const fractions = constant(
        taps.map(({ fraction }) => fraction),
        { shape, dtype: 'float32' },
      )
      const [low, high] = [toFloat(at('low')), toFloat(at('high'))]
      return map('add', low, map('mul', map('sub', high, low), fractions))
    }, images)

/** TensorFlow.js's gradient kernels ignore `halfPixelCenters`, and so do these. `TT.grad` does not use them. */
const resizeGradient =
  (method: ResizeMethod): Lowering =>
  ({ images, dy }, { alignCorners }: tf.ResizeBilinearAttrs) =>
    [1, 2].reduce((x: Node, axis) => {
      const [[outer, to, inner], from] = [aroundAxis(x.shape, axis), images.shape[axis]]
      const values = resizeWeights(method, from, to, { alignCorners, halfPixelCenters: false })
      const weights = broadcast(constant(values, { shape: [from, to], dtype: 'float32' }), [outer, from, to])
      return reshape(matmul(weights, reshape(x, [outer, to, inner])), replaceAt(x.shape, axis, from))
    }, dy)

export const resizeKernels: Lowerings = {
  ResizeBilinear: resize('bilinear'),
  ResizeBilinearGrad: resizeGradient('bilinear'),
  ResizeNearestNeighbor: resize('nearest'),
  ResizeNearestNeighborGrad: resizeGradient('nearest'),
}
