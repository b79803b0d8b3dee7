import { range, type Dim } from '../../../graph/layout'
import type { Node } from '../../../graph/node'
import { axesOf } from '../../../graph/views'
import { u32, walk, wgslTypes, type Memory, type Place, type Scratch, type Task } from '../task'
import { reductionTasks } from './reduction'

/** A thread of a large product keeps 4 x 4 sums, and so loads 8 numbers for 16 multiplications. */
const TILE = 4
/** With fewer tiles than this, threads are worth more than loads. */
const LEAST_TILES = 4096

/** The operands are read through their layouts, so a convolution's windows are never copied. */
export const matmulTasks = (name: string, node: Node, [a, b, result]: readonly Place[], scratch: Scratch): Task[] => {
  const { dtype, shape, inputs } = node
  const [[batch, rows, columns], length] = [shape, inputs[0].shape[2]]
  const [left, right] = inputs.map(axesOf) as Dim[][][]
  const at = (axes: Dim[][], ...names: string[]): string => names.map((name, i) => walk(axes[i], name)).join(' + ')
  const fromLeft = ({ load }: Memory, row: string): string => load(a, at(left, 'entry', row, 'r'), dtype)
  const fromRight = ({ load }: Memory, column: string): string => load(b, at(right, 'entry', 'r', column), dtype)

  const [down, across] = [rows, columns].map((size) => Math.ceil(size / TILE))
  if (Math.min(rows, columns) < TILE || batch * down * across < LEAST_TILES) {
    const term = (memory: Memory): string => `
      let entry = o / ${u32(rows * columns)};
      let m = o / ${u32(columns)} % ${u32(rows)};
      let n = o % ${u32(columns)};
      let term = ${fromLeft(memory, 'm')} * ${fromRight(memory, 'n')};`
    const sizes = { outputs: node.size, length, isAlongRows: false }
    return reductionTasks({ name, reducer: 'sum', dtype, ...sizes, term }, result, scratch)
  }

  // A tile's columns lie `across` apart, so that neighbouring threads read neighbours. Past an edge, a tile repeats
  // the last row or column, and stores nothing.
  const each = (line: (i: number) => string, separator = '\n'): string => range(TILE).map(line).join(separator)
  const vector = `vec4<${wgslTypes[dtype]}>`
  const save = ({ store }: Memory, i: number, j: number): string => `
    if (top + ${u32(i)} == m${i} && first + ${u32(j * across)} == n${j}) {
      ${store(result, `(entry * ${u32(rows)} + m${i}) * ${u32(columns)} + n${j}`, `sums${i}[${j}]`, dtype)}
    }`
  const code = (memory: Memory): string => `
    let entry = t / ${u32(down * across)};
    let top = t / ${u32(across)} % ${u32(down)} * ${u32(TILE)};
    let first = t % ${u32(across)};
    ${each((i) => `let m${i} = min(top + ${u32(i)}, ${u32(rows - 1)});`)}
    ${each((j) => `let n${j} = min(first + ${u32(j * across)}, ${u32(columns - 1)});`)}
    ${each((i) => `var sums${i} = ${vector}();`)}
    for (var r = 0u; r < ${u32(length)}; r++) {
      let factors = ${vector}(${each((j) => fromRight(memory, `n${j}`), ', ')});
      ${each((i) => `sums${i} += ${fromLeft(memory, `m${i}`)} * factors;`)}
    }
    ${each((i) => each((j) => save(memory, i, j)))}`
  return [{ name, threads: batch * down * across, code }]
}
