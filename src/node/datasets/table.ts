// Gathers the cells of a table straight into the arrays of a dataset.
import { show } from '../../rl/core/input-error'
import { column, emptyLike, type Values } from '../../rl/datasets/columns'
import { MARKS } from '../../rl/datasets/ends'
import type { Path } from '../../tree'
import { sizeOf } from '../../ttensor/check'
import { withFinalRows } from './final-rows'
import { TREES, type Meaning } from './names'
import type { Reading } from './options'
import { contentsOf, startsPart, type Part } from './parts'
import { refuseOversize } from './source'
import { isMissing, vocabulary, type Vocabulary } from './words'

export const MAX_COLUMNS = 100_000

/** A column that is used. `shape` is that of each of its cells, and `label` names it in messages. */
export interface Head {
  readonly meaning: Meaning
  readonly shape: readonly number[]
  readonly label: string
  /** Whether the file's own types make it one of integers. */
  readonly isInteger?: boolean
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
    const { field, keys, member } = head.meaning
    if (keys.join().includes('\ufffd'))
      throw new Error(`the name of ${head.label} is not in UTF-8 or UTF-16. Save it as UTF-8`)
    let named = keys.length
    while (!member && /^\d+$/.test(keys[named - 1] ?? '')) named--
    const name = JSON.stringify([member?.index, field, ...keys.slice(0, named)])
    if (!groups.has(name)) groups.set(name, [])
    groups.get(name)!.push([head, keys.slice(named).map(Number)])
  }
  return [...groups].map(([name, members]) => leafOf(JSON.parse(name).slice(1), members))
}

export interface Table {
  /** Begins a row. Where a line of the file holds a whole episode, `step` is the row's place in it. */
  begin(line: number, step?: number): void
  /** Sets one element of a cell in that row. `text` is what the file has there. */
  set(head: number, element: number, value: number, text: unknown): void
  /** A number for the name of an episode. */
  episodeNumber(name: string): number
  refuse(head: number, problem: string): never
  finish(): ReturnType<typeof contentsOf>
}

/** What a file's rows are called, and how many there may be. */
export interface Extent {
  readonly unit: string
  /** `check` may refuse the count as it grows. */
  count(check: (count: number) => void): number | Promise<number>
}

const problemOf = (values: Values, value: number, text: unknown): string => {
  if (text === '' || text === undefined || text === null) return 'has no value'
  if (values instanceof Uint8Array) return `holds ${show(text)}, and must be 0, 1, true or false`
  const isInfinite = text === value || /^\W?inf/i.test(String(text))
  const kind =
    Number.isNaN(value) && !/^\W?inf/i.test(String(text)) ? 'not a number' : isInfinite ? 'not finite' : 'too large'
  return `holds ${show(text)}, which is ${kind}`
}

const doubled = <A extends Values>(values: A): A => {
  const larger = emptyLike(values, 2 * values.length) as A
  larger.set(values)
  return larger
}

/** It first counts the rows of the file, so that each array is made once unless a row is a whole episode. */
export const openTable = async (heads: readonly Head[], { unit, count }: Extent, reading: Reading): Promise<Table> => {
  const leaves = leavesOf(heads)
  const width = leaves.reduce((sum, { shape }) => sum + sizeOf(shape), 0)
  const capacity = Math.max(1, await count((rows) => refuseOversize(rows * width)))
  refuseOversize(capacity * width)
  const stores = leaves.map(({ path, shape, heads: [{ meaning }] }) => {
    const values: Values = new (isFlag(path) ? Uint8Array : Float32Array)(capacity * sizeOf(shape))
    // What is guessed to be an observation must be numbers.
    const mayHoldWords = TREES.includes(meaning.field) && shape.length === 0 && !meaning.isGuess
    return { values: values as Values, stride: sizeOf(shape), words: mayHoldWords ? vocabulary() : undefined }
  })
  const places = new Map(
    leaves.flatMap((leaf, i) =>
      leaf.heads.map((head, at) => [head, { store: stores[i], offset: at * sizeOf(head.shape) }] as const),
    ),
  )
  const slots = heads.map((head) => ({ ...places.get(head)!, field: head.meaning.field }))
  const actionWidth = stores.reduce((sum, { stride }, i) => sum + (leaves[i].path[0] === 'action' ? stride : 0), 0)
  const episodes = new Map<string, number>()
  /** The rows with no action, which may hold final observations, and the error for each if they do not. */
  const gaps = new Map<number, string>()
  let [lines, steps] = [new Int32Array(capacity), undefined as Int32Array | undefined]
  let [row, lacking] = [-1, 0]

  const placeOf = (at: number, { label }: Head): string =>
    `${unit} ${lines[at]}, ${steps ? `step ${steps[at]}, ` : ''}${label}`
  const refuse: Table['refuse'] = (head, problem) => {
    throw new Error(`${placeOf(row, heads[head])} ${problem}`)
  }
  const endRow = (): void => {
    if (gaps.has(row) && lacking < actionWidth) throw new Error(gaps.get(row))
    lacking = 0
  }
  const takesWord = (words: Vocabulary, head: number, value: number, text: unknown): boolean => {
    const isWord = words.take(row, value, text)
    const odd = words.misfit()
    if (!odd) return isWord
    const advice = heads[head].meaning.field === 'action' ? '' : '. A column holds numbers, or up to 4096 words'
    throw new Error(`${placeOf(odd.row, heads[head])} holds ${show(odd.word)}, which is not a number${advice}`)
  }
  const partOf = ({ path: [, ...keys], shape, heads: own }: Leaf, i: number): Part => {
    const [filled, size] = [stores[i].values.subarray(0, (row + 1) * sizeOf(shape)), sizeOf(own[0].shape)]
    const words = stores[i].words?.finish(filled)
    const isInteger = own.every((head) => head.isInteger) && filled.every((x) => x === (x | 0))
    return {
      meaning: { ...own[0].meaning, keys },
      column: column(isInteger ? new Int32Array(filled) : filled, [row + 1, ...shape]),
      words,
      locate: (at, element) => placeOf(at, own[Math.floor(element / size)]),
    }
  }
  return {
    refuse,
    begin: (line, step) => {
      endRow()
      if (++row === lines.length) {
        refuseOversize(row * width)
        ;[lines, steps] = [doubled(lines), steps && doubled(steps)]
        for (const store of stores) store.values = doubled(store.values)
      }
      lines[row] = line
      if (step !== undefined) (steps ??= new Int32Array(lines.length))[row] = step
    },
    set: (head, element, value, text) => {
      const { store, offset, field } = slots[head]
      const { values, stride, words } = store
      values[row * stride + offset + element] = value
      if (words && takesWord(words, head, value, text)) return
      if (values instanceof Uint8Array ? value === 0 || value === 1 : Number.isFinite(Math.fround(value))) return
      if (field === 'step') return
      const problem = problemOf(values, value, text)
      if (field === 'obs' || field === 'episode' || !isMissing(text)) {
        refuse(
          head,
          heads[head].meaning.isGuess && row === 0
            ? `${problem}. Name the observation's columns with --columns`
            : problem,
        )
      }
      if (!gaps.has(row)) gaps.set(row, `${placeOf(row, heads[head])} ${problem}`)
      if (field === 'action') lacking++
    },
    episodeNumber: (name) => (name === '' ? NaN : (episodes.get(name) ?? episodes.set(name, episodes.size).size - 1)),
    finish: () => {
      endRow()
      const parts = leaves.map(partOf)
      if (steps) parts.push(startsPart(Uint8Array.from(steps.subarray(0, row + 1), (step) => Number(step === 0))))
      if (gaps.size === 0) return contentsOf(parts, reading)
      const laid = withFinalRows(parts, gaps)
      if (!steps) reading.warn('taking the rows that have no action as final observations')
      return contentsOf(laid, reading)
    },
  }
}
