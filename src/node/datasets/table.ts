// Gathers the cells of a table straight into the arrays of a dataset.
import { show } from '../../rl/core/input-error'
import { column, type Values } from '../../rl/datasets/columns'
import { MARKS } from '../../rl/datasets/ends'
import type { Locate } from '../../rl/datasets/spaces'
import type { Path } from '../../tree'
import { sizeOf } from '../../ttensor/check'
import { nest, type Meaning } from './names'
import { refuseOversize, type Contents } from './source'
import { countLines } from './text'

export const MAX_COLUMNS = 100_000

/** A column that is used. `shape` is that of each of its cells, and `label` names it in messages. */
export interface Head {
  readonly meaning: Meaning
  readonly shape: readonly number[]
  readonly label: string
}

/** The columns `obs.0`, `obs.1` and so on make one leaf. They are in row-major order. */
type Leaf = { readonly path: Path; readonly shape: readonly number[]; readonly heads: readonly Head[] }

const isFlag = ([field]: Path): boolean => field !== 'episode' && MARKS.some((mark) => mark === field)

const leafOf = (path: Path, members: readonly (readonly [Head, readonly number[]])[]): Leaf => {
  const [[first, { length: rank }]] = members
  const axes = Array.from({ length: rank }, (_, axis) =>
    [...new Set(members.map(([, index]) => index[axis]))].sort((a, b) => a - b),
  )
  const shape = axes.map(({ length }) => length)
  const heads = new Map<number, Head>()
  for (const [head, index] of members) {
    const at = index.reduce((sum, i, axis) => sum * shape[axis] + i - axes[axis]?.[0], 0)
    const other = index.length !== rank || `${head.shape}` !== `${first.shape}` ? first : heads.get(at)
    if (other) throw new Error(`${other.label} and ${head.label} are both ${show(path.join('.'))}`)
    heads.set(at, head)
  }
  if (heads.size !== sizeOf(shape) || axes.some((axis) => axis[0] > 1 || axis.at(-1)! - axis[0] >= axis.length)) {
    throw new Error(`the columns of ${show(path.join('.'))} are not numbered from 0 or 1 without a gap`)
  }
  return { path, shape: [...shape, ...first.shape], heads: members.map((_, at) => heads.get(at)!) }
}

const leavesOf = (heads: readonly Head[]): Leaf[] => {
  const groups = new Map<string, [Head, number[]][]>()
  for (const head of heads) {
    const { field, keys } = head.meaning
    if (keys.join().includes('\ufffd'))
      throw new Error(`the name of ${head.label} is not in UTF-8 or UTF-16. Save it as UTF-8`)
    let named = keys.length
    while (/^\d+$/.test(keys[named - 1] ?? '')) named--
    const name = JSON.stringify([field, ...keys.slice(0, named)])
    if (!groups.has(name)) groups.set(name, [])
    groups.get(name)!.push([head, keys.slice(named).map(Number)])
  }
  return [...groups].map(([name, members]) => leafOf(JSON.parse(name), members))
}

export interface Table {
  /** Begins a row. */
  begin(line: number): void
  /** Sets one element of a cell in that row. `text` is what the file has there. */
  set(head: number, element: number, value: number, text: unknown): void
  /** A number for the name of an episode. */
  episodeNumber(name: string): number
  refuse(head: number, problem: string): never
  finish(): Pick<Contents, 'fields' | 'locate'>
}

/** It first counts the lines of the file, so that each array is made once. */
export const openTable = async (path: string, heads: readonly Head[]): Promise<Table> => {
  const leaves = leavesOf(heads)
  const width = leaves.reduce((sum, { shape }) => sum + sizeOf(shape), 0)
  const capacity = await countLines(path, (count) => refuseOversize(count * width))
  const arrays = leaves.map(
    ({ path, shape }) => new (isFlag(path) ? Uint8Array : Float32Array)(capacity * sizeOf(shape)),
  )
  const places = new Map(
    leaves.flatMap((leaf, i) =>
      leaf.heads.map(
        (head, at) =>
          [head, { values: arrays[i], stride: sizeOf(leaf.shape), offset: at * sizeOf(head.shape) }] as const,
      ),
    ),
  )
  const slots = heads.map((head) => places.get(head)!)
  const lines = new Int32Array(capacity)
  const episodes = new Map<string, number>()
  let row = -1

  const refuse: Table['refuse'] = (head, problem) => {
    throw new Error(`line ${lines[row]}, ${heads[head].label} ${problem}`)
  }
  const locate: Locate = (at, leafPath, element) => {
    const leaf = leaves.find((other) => `${other.path}` === `${leafPath}`)!
    return `line ${lines[at]}, ${leaf.heads[Math.floor(element / sizeOf(leaf.heads[0].shape))].label}`
  }
  return {
    refuse,
    begin: (line) => {
      if (++row === capacity) throw new Error('it changed while it was read')
      lines[row] = line
    },
    set: (head, element, value, text) => {
      const { values, stride, offset } = slots[head]
      values[row * stride + offset + element] = value
      if (values instanceof Uint8Array ? value === 0 || value === 1 : Number.isFinite(Math.fround(value))) return
      if (text === '' || text === undefined) refuse(head, 'has no value')
      if (values instanceof Uint8Array) refuse(head, `holds ${show(text)}, and must be 0, 1, true or false`)
      refuse(head, `holds ${show(text)}, which is ${Number.isNaN(value) ? 'not a number' : 'too large'}`)
    },
    episodeNumber: (name) => (name === '' ? NaN : (episodes.get(name) ?? episodes.set(name, episodes.size).size - 1)),
    finish: () => {
      const filled = (leaf: Leaf, i: number): Values => arrays[i].subarray(0, (row + 1) * sizeOf(leaf.shape))
      return {
        fields: nest(leaves.map((leaf, i) => [leaf.path, column(filled(leaf, i), [row + 1, ...leaf.shape])])),
        locate,
      }
    },
  }
}
