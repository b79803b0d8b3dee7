// 3x3 convolutions of stride 1 by Winograd's F(2x2, 3x3) (Lavin and Gray 2016, "Fast algorithms for convolutional
// neural networks"): a 2x2 tile of outputs takes 16 products for each pair of channels instead of 36.
// Y = A'[(G g G') * (B' d B)]A is linear in both the filter g and the 4x4 input tile d, so the gradients are the same
// transforms transposed. The three kernels share their common terms.
import { map } from '../graph/elementwise'
import { range, sizeOf } from '../graph/layout'
import type { Node } from '../graph/node'
import { concat, matmul, pad } from '../graph/primitives'
import { flip, reshape, slice, sliceAxis, transpose } from '../graph/views'
import { positionCount, sumWindows, windows, type Sliding } from './windows'

type Matrix = readonly (readonly number[])[]

// prettier-ignore
const [INPUT, FILTER, OUTPUT]: Matrix[] = [
  [[1, 0, -1, 0], [0, 1, 1, 0], [0, -1, 1, 0], [0, 1, 0, -1]],
  [[1, 0, 0], [0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0, 0, 1]],
  [[1, 1, 1, 0], [0, 1, -1, -1]],
]

const transposed = (matrix: Matrix): Matrix => matrix[0].map((_, column) => matrix.map((row) => row[column]))

/** Multiplies one axis by a matrix, skipping its zeros. */
const along = (x: Node, axis: number, matrix: Matrix): Node => {
  const combination = (row: readonly number[]): Node => {
    const [first, ...rest] = range(row.length)
      .filter((i) => row[i] !== 0)
      .sort((i, j) => row[j] - row[i])
    const entry = (i: number): Node => sliceAxis(x, axis, i, 1)
    const sum = rest.reduce((total, i) => map(row[i] === row[first] ? 'add' : 'sub', total, entry(i)), entry(first))
    return map('mul', sum, row[first])
  }
  return concat(matrix.map(combination), axis)
}

/** Transforms the first two axes. The entries of each row of `matrix` share one magnitude, or are 0. */
const transform = (x: Node, matrix: Matrix): Node => along(along(x, 0, matrix), 1, matrix)

/** The transposed filter transform, whose rows mix magnitudes, as a scaling and then sums. */
const FILTER_SCALES: Matrix = [1, 0.5, 0.5, 1].map((scale, i) => range(4).map((j) => (i === j ? scale : 0)))
const FILTER_SIGNS: Matrix = transposed(FILTER).map((row) => row.map(Math.sign))

const tilesOf = (sliding: Sliding): Sliding => ({
  ...sliding,
  outputSizes: sliding.outputSizes.map((size) => Math.ceil(size / 2)),
  windowSizes: [4, 4],
  strides: [2, 2],
})

/** The transforms cost more than they save on few channels, few tiles, or tiles that mostly hang over the edge. */
export const suitsWinograd = (sliding: Sliding, outputs: number): boolean => {
  const tiles = positionCount(tilesOf(sliding))
  const isPlain = [...sliding.strides, ...sliding.dilations].every((step) => step === 1)
  const isLarge = Math.min(sliding.input[3], outputs) >= 16 && tiles >= 16 && positionCount(sliding) >= 2.5 * tiles
  return isPlain && sliding.windowSizes.every((size) => size === 3) && isLarge
}

/** `[4, 4, ...rows, C]` as 16 matrices. */
const asMatrices = (x: Node): Node => reshape(x, [16, sizeOf(x.shape.slice(2, -1)), x.shape[x.shape.length - 1]])

/** `[16, tiles, C]`. */
const inputTerms = (x: Node, sliding: Sliding): Node =>
  asMatrices(transform(transpose(windows(x, tilesOf(sliding)), [3, 4, 0, 1, 2, 5]), INPUT))

/** `[16, C, outputs]`. */
const filterTerms = (filter: Node): Node => asMatrices(transform(filter, FILTER))

/** `[16, tiles, outputs]`. */
const gradientTerms = (dy: Node, sliding: Sliding): Node => {
  const [[batch, , , outputs], [rows, columns]] = [dy.shape, tilesOf(sliding).outputSizes]
  const tiled = reshape(pad(dy, [0, 0, 0, 0], [batch, 2 * rows, 2 * columns, outputs], 0), [
    batch,
    rows,
    2,
    columns,
    2,
    outputs,
  ])
  return asMatrices(transform(transpose(tiled, [2, 4, 0, 1, 3, 5]), transposed(OUTPUT)))
}

/** `[16, tiles, C]` as `[4, 4, B, rows, columns, C]`. */
const byTile = (terms: Node, sliding: Sliding): Node =>
  reshape(terms, [4, 4, sliding.input[0], ...tilesOf(sliding).outputSizes, terms.shape[2]])

/** All tensors are channels-last. */
export const winograd = {
  output: (x: Node, filter: Node, sliding: Sliding): Node => {
    const tiles = transform(byTile(matmul(inputTerms(x, sliding), filterTerms(filter)), sliding), OUTPUT)
    const [, , batch, rows, columns, outputs] = tiles.shape
    const image = reshape(transpose(tiles, [2, 3, 0, 4, 1, 5]), [batch, 2 * rows, 2 * columns, outputs])
    return slice(image, [0, 0, 0, 0], [batch, ...sliding.outputSizes, outputs])
  },
  inputGradient: (dy: Node, filter: Node, sliding: Sliding): Node => {
    const terms = byTile(matmul(gradientTerms(dy, sliding), flip(filterTerms(filter))), sliding)
    return sumWindows(transpose(transform(terms, transposed(INPUT)), [2, 3, 4, 0, 1, 5]), tilesOf(sliding))
  },
  filterGradient: (x: Node, dy: Node, sliding: Sliding): Node => {
    const terms = matmul(flip(inputTerms(x, sliding)), gradientTerms(dy, sliding))
    return transform(transform(reshape(terms, [4, 4, ...terms.shape.slice(1)]), FILTER_SCALES), FILTER_SIGNS)
  },
}
