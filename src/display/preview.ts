import type { Tensor } from '@tensorflow/tfjs'

const MOST_LISTED = 6
const MOST_PRINTED = 2000

/** By its methods, so that this floor loads no TensorFlow.js. */
export const isTensor = (value: unknown): value is Tensor =>
  typeof value === 'object' && value !== null && typeof (value as Partial<Tensor>).dataSync === 'function'

const brief = (value: number): string =>
  String(Number.isInteger(value) && value < 1e10 ? value : Number(value.toPrecision(4)))

/** The range and mean of the finite values, and a count of the others. */
const statistics = (values: Iterable<number>): string => {
  let [min, max, sum, finite, nans, infinities] = [Infinity, -Infinity, 0, 0, 0, 0]
  for (const value of values) {
    if (Number.isNaN(value)) nans++
    else if (!Number.isFinite(value)) infinities++
    else {
      min = Math.min(min, value)
      max = Math.max(max, value)
      sum += value
      finite++
    }
  }
  const range =
    min === max && nans + infinities === 0
      ? `all ${brief(min)}`
      : `${brief(min)} to ${brief(max)}, mean ${brief(sum / finite)}`
  return [finite && range, nans && `${nans} NaN`, infinities && `${infinities} infinite`].filter(Boolean).join(', ')
}

const summarize = (tensor: Tensor): string => {
  if (tensor.dtype === 'string' || tensor.dtype === 'complex64') return ''
  const values = tensor.dataSync()
  if (values.length <= MOST_LISTED) {
    return Array.from(values, (value) => (tensor.dtype === 'bool' ? String(value !== 0) : brief(value))).join(', ')
  }
  return tensor.dtype === 'bool' ? `${values.filter(Boolean).length} of ${values.length} true` : statistics(values)
}

/** TensorFlow.js prints 6 positions of an axis that is longer than 20. */
const printedSize = ({ shape }: Tensor): number => shape.reduce((count, size) => count * (size > 20 ? 6 : size), 1)

/** One line about a tensor's values and, unless that says it all or they are too many, the values as rows. */
export const preview = (tensor: Tensor): { readonly line: string; readonly rows?: string } => {
  if (tensor.isDisposed) return { line: 'disposed' }
  try {
    const line = summarize(tensor)
    const complete = tensor.size === 0 || (line !== '' && tensor.rank < 2 && tensor.size <= MOST_LISTED)
    if (complete || printedSize(tensor) > MOST_PRINTED) return { line }
    return {
      line,
      rows: tensor
        .toString()
        .replace(/^Tensor\n/, '')
        .replace(/^ {4}/gm, ''),
    }
  } catch {
    // A tensor that is being traced, or that lives on a GPU, has no values to read here.
    return { line: '' }
  }
}
