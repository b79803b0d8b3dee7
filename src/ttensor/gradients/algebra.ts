import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sizeOf } from '../check'
import { alongAxis, axesOf, rule, runKernel, unbroadcast } from './rule'

const asMatrix = (x: Tensor): Tensor => x.reshape([sizeOf(x.shape.slice(0, -1)), x.shape[x.rank - 1]])

/** `x[i + by]` along the first axis, and 0 past its end. */
const shifted = (x: Tensor, by: number): Tensor => {
  const kept = Math.max(0, x.shape[0] - by)
  return tf.concat([x.slice(x.shape[0] - kept, kept), tf.zeros([x.shape[0] - kept, ...x.shape.slice(1)])])
}

/** Solves `s[i] = terms[i] + factors[i] * s[i + 1]` along the first axis, by doubling. It never divides. */
const backwardRecurrence = (terms: Tensor, factors: Tensor): Tensor => {
  let [sums, products] = [terms, factors]
  for (let span = 1; span < terms.shape[0]; span *= 2) {
    sums = sums.add(products.mul(shifted(sums, span)))
    products = products.mul(shifted(products, span))
  }
  return sums
}

const cumprodGradient = (dy: Tensor, x: Tensor, { axis, exclusive, reverse }: tf.CumprodAttrs): Tensor =>
  alongAxis(tf.stack([dy, x], x.rank), axesOf(axis, x)[0], (pair) => {
    const [grad, input] = tf.unstack(reverse ? pair.reverse(0) : pair, x.rank)
    const later = backwardRecurrence(exclusive ? shifted(grad, 1) : grad, shifted(input, 1))
    const dx = later.mul(input.cumprod(0, true))
    return (reverse ? dx.reverse(0) : dx).expandDims(x.rank)
  }).reshape(x.shape)

const einsumGradient = (dy: Tensor, inputs: Tensor[], equation: string, index: number): Tensor => {
  const [left, output] = equation.replace(/\s/g, '').split('->')
  const terms = left.split(',')
  const others = [...terms.keys()].filter((i) => i !== index)
  const given = [output, ...others.map((i) => terms[i])]
  const isGiven = (label: string): boolean => given.join('').includes(label)
  const labels = [...terms[index]]
  const grad = tf.einsum(`${given.join(',')}->${labels.filter(isGiven).join('')}`, dy, ...others.map((i) => inputs[i]))
  // A label of this input alone was summed over.
  const { shape } = inputs[index]
  return grad.reshape(labels.map((label, axis) => (isGiven(label) ? shape[axis] : 1))).broadcastTo(shape)
}

export const algebraRules: tf.GradConfig[] = [
  rule<tf.BatchMatMulAttrs>(tf.BatchMatMul, ['a', 'b'], (dy, [a, b], { transposeA, transposeB }) => {
    const sharesWeights = !transposeA && sizeOf(b.shape.slice(0, -2)) === 1
    const [x, grad] = sharesWeights ? [asMatrix(a), asMatrix(dy)] : [a, dy]
    return {
      a: () => unbroadcast(transposeA ? b.matMul(dy, transposeB, true) : dy.matMul(b, false, !transposeB), a.shape),
      b: () => {
        const db = transposeB ? grad.matMul(x, true, transposeA) : x.matMul(grad, !transposeA)
        return sharesWeights ? db.reshape(b.shape) : unbroadcast(db, b.shape)
      },
    }
  }),
  rule<tf.EinsumAttrs>(tf.Einsum, { saveAllInputs: true }, (dy, inputs, { equation }) =>
    Object.fromEntries(inputs.map((_, i) => [i, () => einsumGradient(dy, inputs, equation, i)])),
  ),
  rule<tf.CumsumAttrs>(tf.Cumsum, [], (dy, _, { axis, exclusive, reverse }) => ({
    x: () => dy.cumsum(axesOf(axis, dy)[0], exclusive, !reverse),
  })),
  rule<tf.CumprodAttrs>(tf.Cumprod, ['x'], (dy, [x], attrs) => ({ x: () => cumprodGradient(dy, x, attrs) })),
  rule<tf.ProdAttrs>(tf.Prod, ['x'], (dy, [x], { axis }) => ({
    x: () => {
      const axes = axesOf(axis, x)
      const order = [...[...x.shape.keys()].filter((other) => !axes.includes(other)), ...axes]
      const moved = x.transpose(order)
      const rows = moved.reshape([dy.size, sizeOf(axes.map((reduced) => x.shape[reduced]))])
      const others = rows.cumprod(1, true).mul(rows.cumprod(1, true, true))
      return others
        .mul(dy.reshape([dy.size, 1]))
        .reshape(moved.shape)
        .transpose(tf.backend_util.getUndoAxesPermutation(order))
    },
  })),
  // TensorFlow.js multiplies by the mask, which lets an infinite gradient of one side into the other as NaN.
  rule(tf.Select, ['condition'], (dy, [condition]) => ({
    t: () => tf.where(condition, dy, tf.zerosLike(dy)),
    e: () => tf.where(condition, tf.zerosLike(dy), dy),
  })),
  // TensorFlow.js raises the input to the power 1.5, which is slow.
  rule(tf.Rsqrt, { outputsToSave: [true] }, (dy, [y]) => ({ x: () => dy.mul(y.square().mul(y).mul(-0.5)) })),
  rule(tf.EluGrad, ['dy', 'y'], (ddx, [dy, y]) => ({
    dy: () => runKernel(tf.EluGrad, { dy: ddx, y }),
    y: () => tf.where(y.less(0), ddx.mul(dy), tf.zerosLike(y)),
  })),
]
