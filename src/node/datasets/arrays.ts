// Files of named arrays: NumPy's, HDF5 and safetensors.
import { show } from '../../rl/core/input-error'
import { column, emptyLike, widthOf, type Values } from '../../rl/datasets/columns'
import { sizeOf } from '../../ttensor/check'
import { fromBatches, type Padding } from './batches'
import { END_FLAGS, endToEnd, holdsSequence, marksOf, offsetsOf, perEpisode, sum, type Placement } from './episodes'
import { meaningsOf, namesAction, select } from './meanings'
import type { Meaning } from './names'
import type { Reading } from './options'
import { contentsOf, type Part } from './parts'
import { indexText, refuseOversize } from './source'

/** An array in a file, which is read only if it is used. */
export interface StoredArray {
  readonly name: string
  readonly shape: readonly number[]
  read(): Values | string[] | Promise<Values | string[]>
}

/** The arrays of one name in each episode's group, or the only one. */
type Series = { readonly name: string; readonly arrays: readonly StoredArray[] }

/** Groups such as `data/demo_0/`, `traj_1/` or `ep2_`, in the order of their numbers. */
export const groupsOf = <A extends { readonly name: string }>(
  arrays: readonly A[],
  reading: Pick<Reading, 'columns'>,
): Map<string, A>[] => {
  const split = arrays.map((array) => ({ array, parts: /^(\D*)(\d+)[/._](.+)$/s.exec(array.name) }))
  const [, prefix] = split.find(({ parts }) => parts && namesAction([parts[3]], reading))?.parts ?? []
  const groups = new Map<number, Map<string, A>>()
  for (const { array, parts } of split) {
    if (!parts || parts[1] !== prefix) continue
    groups.set(+parts[2], (groups.get(+parts[2]) ?? new Map<string, A>()).set(parts[3], array))
  }
  return [...groups].sort(([a], [b]) => a - b).map(([, group]) => group)
}

const seriesOf = (arrays: readonly StoredArray[], reading: Reading): Series[] => {
  const names = arrays.map(({ name }) => name)
  const groups = namesAction(names, reading) ? [] : groupsOf(arrays, reading)
  if (groups.length === 0) return arrays.map((array) => ({ name: array.name, arrays: [array] }))
  const all = new Set(groups.flatMap((group) => [...group.keys()]))
  return [...all].map((name) => ({ name, arrays: groups.flatMap((group) => group.get(name) ?? []) }))
}

const partOf = async ({ arrays }: Series, meaning: Meaning): Promise<Part> => {
  const [{ name, shape }] = arrays
  const odd = arrays.find((array) => `${array.shape.slice(1)}` !== `${shape.slice(1)}`)
  if (odd) throw new Error(`${odd.name} has the shape [${odd.shape}], but ${name} [${shape}]`)
  const words = new Map<string, number>()
  const pieces: Values[] = []
  for (const array of arrays) {
    const own = await array.read()
    const codeOf = (word: string): number => words.get(word) ?? words.set(word, words.size).size - 1
    pieces.push(Array.isArray(own) ? Int32Array.from(own, codeOf) : own)
  }
  const [offsets, width] = [offsetsOf(pieces.map(({ length }) => length)), widthOf({ shape })]
  const size = sum(pieces.map(({ length }) => length))
  const widest = pieces.find((piece) => piece instanceof Float32Array) ?? pieces[0]
  const values = pieces.length === 1 ? pieces[0] : emptyLike(widest, size)
  if (pieces.length > 1) pieces.forEach((piece, i) => values.set(piece, offsets[i]))
  const locate: Part['locate'] = (row, element) => {
    const at = offsets.filter((offset) => offset <= row * width + element).length - 1
    return arrays[at].name + indexText(arrays[at].shape, row * width + element - offsets[at])
  }
  const own = column(values, pieces.length === 1 ? shape : [size / width, ...shape.slice(1)])
  return { meaning, column: own, locate, ...(words.size > 0 && { words: [...words.keys()] }) }
}

/** For arrays with the episodes end to end, where `obs` may have one more row for each. */
const fromLengths = (parts: readonly Part[], lengths: readonly number[]): Part[] => {
  const [starts, total] = [offsetsOf(lengths), sum(lengths)]
  return endToEnd(parts, lengths, (part): Placement => {
    const [[rows = 1], { field, keys }] = [part.column.shape, part.meaning]
    const hasFinal = field === 'obs' && rows === total + lengths.length
    if (rows === total || hasFinal) return { hasFinal, rowOf: (at, step) => starts[at] + step + (hasFinal ? at : 0) }
    if (rows === lengths.length && [...END_FLAGS, 'episode'].includes(field)) return perEpisode(part, lengths)
    const name = [field, ...keys].join('.')
    throw new Error(`${name} has ${rows} rows, but there are ${total} steps in ${lengths.length} episodes`)
  })
}

const lengthsBetween = (cuts: Iterable<number>, total: number): number[] => {
  const ends = [...new Set([0, ...cuts, total])]
  return ends.slice(1).map((end, i) => end - ends[i])
}

const markedLengths = (parts: readonly Part[], total: number): number[] => {
  const [ends, starts] = marksOf(parts, total)
  return lengthsBetween(
    [...starts.keys()].filter((row) => starts[row] || ends[row - 1]),
    total,
  )
}

/** Arrays that tell where episodes lie, and are no field. */
const GUIDES = {
  cuts: /^(meta[./])?(indices|(episode|ep|traj|trajectory)_?(ends|offsets|(start|end)_?(indices|idxs?)))$/i,
  lengths: /^((episode|ep|traj|trajectory|seq|sequence|path)_?)?(lengths?|lens?)$/i,
  mask: /^(masks?|valids?|filled|valid_?masks?)$/i,
}
type Guides = Padding & { readonly cuts?: ArrayLike<number> }

/** The lengths that the guides give, if they divide `total` steps. */
const guidedLengths = ({ cuts, lengths }: Guides, total: number): number[] | undefined => {
  const own = lengths
    ? Array.from(lengths)
    : cuts && cuts.length < total
      ? lengthsBetween(Array.from(cuts), total)
      : undefined
  return own?.every((length) => Number.isInteger(length) && length > 0) && sum(own) === total ? own : undefined
}

const laidOut = (parts: readonly Part[], guides: Guides, reading: Reading): readonly Part[] => {
  const cells = parts.map(({ meaning: { field }, column: { shape, values } }) => ({
    field,
    shape: shape.slice(1),
    isWhole: () => values.every(Number.isInteger),
  }))
  // With one environment, `[T, 1, ...]` shows itself only in the rewards or the flags, and needs no change.
  if (reading.layout ? reading.layout !== 'steps' : holdsSequence(cells)) return fromBatches(parts, guides, reading)
  const rowsOf = (field: string): number => parts.find(({ meaning }) => meaning.field === field)!.column.shape[0]
  const [total, extra] = [rowsOf('action'), rowsOf('obs') - rowsOf('action')]
  if (guides.mask) reading.warn('ignoring its mask')
  const guided = guidedLengths(guides, total)
  if (guided) return fromLengths(parts, guided)
  const marked = extra > 0 ? markedLengths(parts, total) : []
  if (extra > 0 && marked.length === extra) return fromLengths(parts, marked)
  if (guides.cuts ?? guides.lengths)
    reading.warn(`ignoring its indices or lengths of episodes, which do not divide its ${total} steps`)
  // One stream of observations, in which that after an episode's last step is the next episode's first.
  if (extra !== 1) return parts
  const isObs = ({ meaning }: Part): boolean => meaning.field === 'obs'
  const shortened = ({ column: own, ...part }: Part): Part => ({
    ...part,
    column: column(own.values.subarray(0, total * widthOf(own)), [total, ...own.shape.slice(1)]),
  })
  return parts.map((part) => (isObs(part) && part.column.shape[0] === total + 1 ? shortened(part) : part))
}

export const readArrays = async (
  arrays: readonly StoredArray[],
  reading: Reading,
): Promise<ReturnType<typeof contentsOf>> => {
  const all = seriesOf(arrays, reading)
  const isGrouped = all.some(({ name, arrays: [first] }) => name !== first.name)
  const allNames = all.map(({ name }) => name)
  const stated = new Set(
    Object.values(reading.columns ?? {}).flatMap((items) => [items].flat().flatMap((item) => select(allNames, item))),
  )
  const kindOf = ({ name, arrays: [{ shape }] }: Series, i: number): string | undefined =>
    isGrouped || stated.has(i) || reading.layout === 'steps' || shape.length === 0
      ? undefined
      : Object.entries(GUIDES).find(
          ([kind, pattern]) => pattern.test(name) && shape.length === (kind === 'mask' ? 2 : 1),
        )?.[0]
  const guides: Record<string, unknown> = {}
  for (const [i, series] of all.entries()) {
    const kind = kindOf(series, i)
    if (kind) refuseOversize(sizeOf(series.arrays[0].shape))
    if (kind) guides[kind] = await series.arrays[0].read()
  }
  const named = all.filter((series, i) => !kindOf(series, i))
  const rowsOf = (i: number): number => named[i].arrays[0].shape[0]
  const actionOf = (meanings: readonly (Meaning | undefined)[]): number =>
    meanings.findIndex((meaning) => meaning?.field === 'action')
  const meanings = meaningsOf(
    named.map(({ name }) => name),
    reading,
    (i, known) => rowsOf(i) >= rowsOf(actionOf(known)),
  )
  const actions = named[actionOf(meanings)].arrays
  // An array called `steps` or `time` may hold anything.
  const isUsed = (i: number): unknown =>
    meanings[i] && (meanings[i].field !== 'step' || rowsOf(i) === actions[0].shape[0])
  const used = named.flatMap((series, i) => (isUsed(i) ? [[series, meanings[i]!] as const] : []))
  const lacking = used.find(([series]) => series.arrays.length !== actions.length)
  if (lacking) throw new Error(`only some of its episodes have ${show(lacking[0].name)}`)
  refuseOversize(sum(used.flatMap(([series]) => series.arrays.map(({ shape }) => sizeOf(shape)))))
  const parts: Part[] = []
  for (const [series, meaning] of used) parts.push(await partOf(series, meaning))
  if (!isGrouped) return contentsOf(laidOut(parts, guides, reading), reading)
  const lengths = actions.map(({ shape }) => shape[0])
  for (const [{ arrays: own }] of used) {
    const extra = (i: number): number => own[i].shape[0] - lengths[i]
    const odd = own.findIndex(
      ({ shape }, i) => shape.length > 0 && (extra(i) !== extra(0) || ![0, 1].includes(extra(i))),
    )
    if (odd >= 0)
      throw new Error(`${own[odd].name} has ${own[odd].shape[0]} rows, but ${actions[odd].name} ${lengths[odd]}`)
  }
  return contentsOf(fromLengths(parts, lengths), reading)
}
