import { range, type Dim } from '../../../graph/layout'
import type { Node } from '../../../graph/node'
import { axesOf } from '../../../graph/views'
import { TILING_GAIN } from '../cost'
import {
  TEAM,
  u32,
  walk,
  type Memory,
  type Place,
  type Scratch,
  type Task,
  type Team,
  type VectorMemory,
} from '../task'
import { partsReduced, reductionTasks } from './reduction'

/** A team is a square of threads, each of which keeps one or two 4 x 4 blocks of sums each way. */
const SIDE = Math.sqrt(TEAM)
const [SMALL_TILE, LARGE_TILE] = [4 * SIDE, 8 * SIDE]
/** The terms that a team loads at a time. */
const DEPTH = 16
/** Tiles are large if that leaves so many, and a long product is split along its terms until there are so many. */
const [LEAST_LARGE_TILES, ENOUGH_TILES] = [64, 512]

/** `[batch, edge, terms]`: the left factor, or the transpose of the right. */
interface Factor {
  readonly place: Place
  readonly axes: readonly Dim[][]
  readonly size: number
}

interface Product {
  readonly left: Factor
  readonly right: Factor
  readonly batch: number
  readonly length: number
  /** Each of the `parts` of a split product sums `chunk` terms. */
  readonly parts: number
  readonly chunk: number
  /** `[parts, batch, rows, columns]` */
  readonly result: Place
}

const indexOf = ({ axes }: Factor, edge: string, term: string): string =>
  ['entry', edge, term].map((name, i) => walk(axes[i], name)).join(' + ')

const innerStride = (dims: readonly Dim[]): number => Math.abs(dims.at(-1)?.stride || Infinity)

const liesAlongTerms = ({ axes }: Factor): boolean => innerStride(axes[2]) < innerStride(axes[1])

/**
 * Copies `tile x DEPTH` of a factor to workgroup memory, as vectors along the axis that is nearer in memory. Vector `i`
 * of the block at `(b, d)` goes to `start + (4 d + i) * tile / 4 + b`. What lies outside the factor is 0.
 */
const loadTile = (
  factor: Factor,
  origin: string,
  tile: number,
  start: number,
  isRagged: boolean,
  memory: VectorMemory,
): string => {
  const { place, axes, size } = factor
  const along = liesAlongTerms(factor)
  const inner = axes[along ? 2 : 1].at(-1)
  const isVector =
    inner?.stride === 1 && inner.size % 4 === 0 && axes.flat().every((dim) => dim === inner || dim.stride % 4 === 0)
  const checked = (value: string, edge: string, term: string, zero: string): string => {
    const checks = [...(size % tile ? [`(${edge} < ${u32(size)})`] : []), ...(isRagged ? [`(${term} < end)`] : [])]
    return checks.length > 0 ? `select(${zero}, ${value}, ${checks.join(' & ')})` : value
  }
  const element = (i: number): string => {
    const [edge, term] = along ? ['e', `(k + ${u32(i)})`] : [`(e + ${u32(i)})`, 'k']
    return checked(memory.load(place, indexOf(factor, edge, term)), edge, term, '0u')
  }
  const vector = (): string =>
    isVector
      ? checked(memory.loadVector(place, indexOf(factor, 'e', 'k')), 'e', 'k', 'vec4(0u)')
      : `vec4(${range(4).map(element)})`
  const [e, k, slot] = along
    ? [`v / ${u32(DEPTH / 4)}`, `v % ${u32(DEPTH / 4)} * 4u`, `(down + across % 4u) * ${u32(tile / 4)} + across / 4u`]
    : [`v % ${u32(tile / 4)} * 4u`, `v / ${u32(tile / 4)}`, 'v']
  return `for (var v = lane; v < ${u32((tile * DEPTH) / 4)}; v += ${u32(TEAM)}) {
    let across = ${e};
    let down = ${k};
    let e = ${origin} + across;
    let k = r + down;
    pooled[${u32(start)} + ${slot}] = ${vector()};
  }`
}

/** A workgroup for each tile of the result. It loads `1 / height + 1 / width` numbers for each multiplication. */
const tiled = ({ left, right, batch, length, parts, chunk, result }: Product, height: number, width: number): Team => {
  const [rows, columns] = [left.size, right.size]
  const [down, across] = [Math.ceil(rows / height), Math.ceil(columns / width)]
  const rightStart = (height * DEPTH) / 4
  const blocks = range(height / SMALL_TILE).flatMap((i) => range(width / SMALL_TILE).map((j) => [i, j]))
  // WGSL's matrices are lists of columns. With rows in their place, `b * a` is the product of `a` and `b`.
  const block = (tile: number, start: number, at: string, isTransposed: boolean): string => {
    const vectors = range(4).map(
      (i) => `bitcast<vec4<f32>>(pooled[${u32(start + (i * tile) / 4)} + d * ${u32(tile)} + ${at}])`,
    )
    return `${isTransposed ? 'transpose' : ''}(mat4x4(${vectors}))`
  }
  const save = ({ store, storeVector }: VectorMemory, [i, j]: number[], row: number): string => {
    const at = `(page * ${u32(rows)} + m) * ${u32(columns)} + n`
    const one = (c: number): string =>
      `if (n + ${u32(c)} < ${u32(columns)}) { ${store(result, `${at} + ${u32(c)}`, `bits[${c}]`)} }`
    return `{
      let m = top + (y + ${u32(i * SIDE)}) * 4u + ${u32(row)};
      let n = first + (x + ${u32(j * SIDE)}) * 4u;
      let bits = bitcast<vec4<u32>>(sums${i}${j}[${row}]);
      if (m < ${u32(rows)} && n < ${u32(columns)}) {
        ${columns % 4 === 0 ? storeVector(result, at, 'bits') : range(4).map(one).join('\n')}
      }
    }`
  }
  const lines = <Item>(items: readonly Item[], line: (item: Item) => string): string => items.map(line).join('\n')
  const code = (memory: VectorMemory): string => `
    let page = group / ${u32(down * across)};
    let entry = page % ${u32(batch)};
    let top = group / ${u32(across)} % ${u32(down)} * ${u32(height)};
    let first = group % ${u32(across)} * ${u32(width)};
    let y = lane / ${u32(SIDE)};
    let x = lane % ${u32(SIDE)};
    let begin = page / ${u32(batch)} * ${u32(chunk)};
    let end = min(begin + ${u32(chunk)}, ${u32(length)});
    ${lines(blocks, ([i, j]) => `var sums${i}${j} = mat4x4<f32>();`)}
    for (var r = begin; r < end; r += ${u32(DEPTH)}) {
      ${loadTile(left, 'top', height, 0, length % DEPTH > 0, memory)}
      ${loadTile(right, 'first', width, rightStart, length % DEPTH > 0, memory)}
      workgroupBarrier();
      for (var d = 0u; d < ${u32(DEPTH / 4)}; d++) {
        ${lines(range(height / SMALL_TILE), (i) => `let a${i} = ${block(height, i * SIDE, 'y', !liesAlongTerms(left))};`)}
        ${lines(range(width / SMALL_TILE), (j) => `let b${j} = ${block(width, rightStart + j * SIDE, 'x', liesAlongTerms(right))};`)}
        ${lines(blocks, ([i, j]) => `sums${i}${j} += b${j} * a${i};`)}
      }
      workgroupBarrier();
    }
    ${lines(blocks, (at) => lines(range(4), (row) => save(memory, at, row)))}`
  return { workgroups: parts * batch * down * across, vectors: ((height + width) * DEPTH) / 4, gain: TILING_GAIN, code }
}

/** The operands are read through their layouts, so a convolution's windows are never copied. */
export const matmulTasks = (name: string, node: Node, [a, b, target]: readonly Place[], scratch: Scratch): Task[] => {
  const { dtype, shape, inputs, size: outputs } = node
  const [[batch, rows, columns], length] = [shape, inputs[0].shape[2]]
  const [leftAxes, [entries, terms, edge]] = inputs.map(axesOf) as Dim[][][]
  const left = { place: a, axes: leftAxes, size: rows }
  const right = { place: b, axes: [entries, edge, terms], size: columns }
  const term = ({ load }: Memory): string => `
    let entry = o / ${u32(rows * columns)};
    let m = o / ${u32(columns)} % ${u32(rows)};
    let n = o % ${u32(columns)};
    let term = ${load(a, indexOf(left, 'm', 'r'), dtype)} * ${load(b, indexOf(right, 'n', 'r'), dtype)};`
  const isAlongRows = liesAlongTerms(columns < SIDE ? left : right)
  const reduction = { name, reducer: 'sum', dtype, outputs, length, isAlongRows, term } as const
  // A thin product would leave most of a tile empty.
  if (dtype !== 'float32' || Math.min(rows, columns) < SMALL_TILE / 2 || length < DEPTH / 2) {
    return reductionTasks(reduction, target, scratch)
  }

  const tiling = (largest: number): Record<'height' | 'width' | 'tiles' | 'chunk' | 'parts', number> => {
    const [height, width] = [rows, columns].map((size) => (size >= largest ? largest : SMALL_TILE))
    const tiles = batch * Math.ceil(rows / height) * Math.ceil(columns / width)
    const wanted = Math.max(1, Math.min(Math.floor(length / (8 * largest)), Math.ceil(ENOUGH_TILES / tiles)))
    const chunk = Math.ceil(length / wanted / DEPTH) * DEPTH
    return { height, width, tiles, chunk, parts: Math.ceil(length / chunk) }
  }
  const large = tiling(LARGE_TILE)
  const { height, width, chunk, parts } = large.tiles * large.parts >= LEAST_LARGE_TILES ? large : tiling(SMALL_TILE)
  const result = parts === 1 ? target : scratch(parts * outputs)
  const code = (memory: Memory): string => `
    let o = t % ${u32(outputs)};
    let begin = t / ${u32(outputs)} * ${u32(chunk)};
    var total = 0.0;
    for (var r = begin; r < min(begin + ${u32(chunk)}, ${u32(length)}); r++) { ${term(memory)} total += term; }
    ${memory.store(result, 't', 'total', dtype)}`
  const team = tiled({ left, right, batch, length, parts, chunk, result }, height, width)
  const product = { name, threads: parts * outputs, steps: Math.min(chunk, length), code, team }
  return [product, ...partsReduced(reduction, parts, result, target, scratch)]
}
