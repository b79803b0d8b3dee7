import { backend_util } from '@tensorflow/tfjs'
import type * as tf from '@tensorflow/tfjs'
import { map } from '../../graph/elementwise'
import type { Shape } from '../../graph/layout'
import { is, type Node, type NodeOf } from '../../graph/node'
import { pad } from '../../graph/primitives'
import { emit } from '../../graph/scope'
import { dense, slice } from '../../graph/views'
import { lowerings } from '../../lower'
import type { Inputs } from '../../lower/types'
import type { Rewrite } from '../../passes/prune'

type Shape4 = [number, number, number, number]
type Attrs = tf.Conv2DAttrs & { readonly inputShape?: Shape; readonly filterShape?: Shape }

/** A convolution with padding of its own, as a 'valid' one of a padded image. */
const withoutPadding = (node: NodeOf<'native'>, named: Inputs, attrs: Attrs): Node => {
  const { op } = node
  const [image, filter] = [attrs.inputShape ?? named.x.shape, attrs.filterShape ?? named.filter.shape] as Shape4[]
  const { strides, dilations = 1, dimRoundingMode } = attrs
  const info = backend_util.computeConv2DInfo(image, filter, strides, dilations, attrs.pad, dimRoundingMode)
  const before = [0, info.padInfo.top, info.padInfo.left, 0]
  const height = (info.outHeight - 1) * info.strideHeight + info.effectiveFilterHeight
  const width = (info.outWidth - 1) * info.strideWidth + info.effectiveFilterWidth
  // The windows need not cover all of the padded image.
  const covered = [image[0], height, width, image[3]]
  const padded = covered.map((size, axis) => Math.max(size, before[axis] + image[axis]))
  const origin = [0, 0, 0, 0]
  const valid = { ...attrs, pad: 'valid', dimRoundingMode: undefined }
  const inputs = op.inputNames.map((name) =>
    dense(name === 'x' ? slice(pad(named.x, before, padded, 0), origin, covered) : named[name]),
  )
  if (!attrs.inputShape) return emit({ ...op, attrs: valid }, inputs, node)
  const gradient = emit({ ...op, attrs: { ...valid, inputShape: covered } }, inputs, { ...node, shape: covered })
  return slice(pad(gradient, origin, padded, 0), before, image)
}

/**
 * Leaves only native kernels that every backend takes and agrees on: float32, channels last, padded 'valid' or 'same'.
 * libtensorflow's `AvgPoolGrad` also treats padding in its own way. The rest are lowered after all.
 */
const portableNative = (node: NodeOf<'native'>, inputs: readonly Node[]): Node => {
  const { kernel, inputNames } = node.op
  const attrs = node.op.attrs as Attrs
  const named = Object.fromEntries(inputNames.map((name, i) => [name, inputs[i]]))
  const isPlain = attrs.dataFormat !== 'NCHW' && inputs.every(({ dtype, size }) => dtype === 'float32' && size > 0)
  const takesPadding =
    attrs.pad === undefined || attrs.pad === 'valid' || (attrs.pad === 'same' && kernel !== 'AvgPoolGrad')
  if (isPlain && takesPadding) return emit(node.op, inputs.map(dense), node)
  if (isPlain && kernel.includes('Conv')) return withoutPadding(node, named, attrs)
  return lowerings[kernel](named, attrs as never) as Node
}

/** Rewrites the nodes that some backend's kernels get wrong or refuse. The `wasm` backend cannot select bools. */
export const portable: Rewrite = (node, inputs) => {
  if (is(node, 'native')) return portableNative(node, inputs)
  if (!is(node, 'map') || node.op.fn !== 'select' || node.dtype !== 'bool') return undefined
  const [condition, a, b] = inputs
  return map('or', map('and', condition, a), map('and', map('not', condition), b))
}
