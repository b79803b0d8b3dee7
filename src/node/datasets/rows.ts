// Rows that are objects, as JSON, Parquet and Arrow have them. A row is a step, or a whole episode of lists.
import { show } from '../../rl/core/input-error'
import { isNode } from '../../tree'
import { END_FLAGS, holdsSequence } from './episodes'
import { meaningsOf } from './meanings'
import { isExpected, meaningOf, type Meaning } from './names'
import { numberReader } from './numbers'
import type { Reading } from './options'
import { MAX_COLUMNS, openTable, type Extent, type Head, type Table } from './table'

const MAX_DEPTH = 32
/** So many rows are looked at to tell steps from episodes. */
const SAMPLE = 20

export interface Row {
  readonly value: Record<string, unknown>
  /** From 1. */
  readonly line: number
  /** Its place in its episode, where the file lists the steps of each. */
  readonly step?: number
}

export interface Rows extends Extent {
  readonly batches: AsyncIterable<Iterable<Row>> | Iterable<Iterable<Row>>
  /** Whether a column holds raw bytes, which look like a list of numbers. */
  isBinary?(name: string, cell: unknown): boolean
}

type List = ArrayLike<unknown> & Iterable<unknown>

export const isList = (value: unknown): value is List => Array.isArray(value) || ArrayBuffer.isView(value)

type Cells = Map<string, unknown>

/** The leaves of a row, by their dotted names. Lists are leaves, and so is whatever lies under a key that is not `isOpen`. */
const cellsOf = (row: unknown, isOpen: (key: string) => boolean, place: () => string, name?: string): Cells => {
  const cells: Cells = new Map()
  const visit = (own: string, value: unknown, depth: number): void => {
    if (depth > MAX_DEPTH || cells.size > MAX_COLUMNS) {
      throw new Error(`${place()} nests over ${MAX_DEPTH} levels, or has over ${MAX_COLUMNS} keys`)
    }
    if (isList(value) && isNode(value[0])) {
      // A list of objects is an object of lists.
      const items = Array.from(value, (item) => cellsOf(item, () => true, place, own))
      for (const key of items[0].keys())
        cells.set(
          key,
          items.map((item) => item.get(key)),
        )
    } else if (isNode(value)) for (const key in value) visit(`${own}.${key}`, value[key], depth + 1)
    else if (cells.has(own)) throw new Error(`${place()} has ${show(own)} twice`)
    else cells.set(own, value)
  }
  if (name !== undefined) visit(name, row, 1)
  else for (const key in row as object) visit(key, isOpen(key) ? (row as Row['value'])[key] : null, 0)
  return cells
}

const shapeOf = (value: unknown, place: () => string): number[] => {
  const shape = []
  for (; isList(value); value = value[0]) {
    if (shape.push(value.length) > MAX_DEPTH) throw new Error(`${place()} nests over ${MAX_DEPTH} levels`)
  }
  return shape
}

const holdsIntegers = (value: unknown): boolean =>
  typeof value === 'bigint' || (isList(value) && (/Int|Uint/.test(value.constructor.name) || holdsIntegers(value[0])))

const QUOTED = numberReader('.')

const numberOf = (value: unknown): number => {
  if (typeof value === 'number') return value
  if (typeof value === 'string') return value.includes(',') ? NaN : QUOTED.read(value)
  return typeof value === 'bigint' || typeof value === 'boolean' ? Number(value) : NaN
}

const setCell = (table: Table, head: number, { shape, meaning }: Head, cell: unknown): void => {
  if (meaning.field === 'episode') return table.set(head, 0, table.episodeNumber(String(cell ?? '')), cell)
  if (meaning.field === 'step') return table.set(head, 0, numberOf(cell), cell)
  let element = 0
  const visit = (value: unknown, axis: number): void => {
    if (axis === shape.length) return table.set(head, element++, numberOf(value), value)
    const isGap = value === undefined || value === null
    if (!isGap && (!isList(value) || value.length !== shape[axis])) {
      table.refuse(
        head,
        `holds ${show(isList(value) ? [...value] : value)} where the first row has ${shape[axis]} values`,
      )
    }
    for (let i = 0; i < shape[axis]; i++) visit(isGap ? undefined : (value as List)[i], axis + 1)
  }
  visit(cell, 0)
}

type Used = { readonly name: string; readonly meaning: Meaning }

const areEpisodes = (sample: readonly Cells[], used: readonly Used[], { layout, warn }: Reading): boolean => {
  if (layout === 'time-major') throw new Error('--layout time-major is for files of arrays, and this has rows')
  if (layout) return layout === 'episodes'
  const isSequence = (cells: Cells): boolean =>
    holdsSequence(
      used.map(({ name, meaning: { field } }) => ({
        field,
        shape: shapeOf(cells.get(name), () => name),
        isWhole: () => Array.from(cells.get(name) as List).every((x) => typeof x !== 'number' || Number.isInteger(x)),
      })),
    )
  // `imitation` keeps a list of infos for each episode.
  if (sample.every((cells) => isList(cells.get('acts')) && cells.has('infos') && cells.has('terminal'))) return true
  if (!sample.some(isSequence)) return false
  if (!used.some(({ meaning }) => meaning.field === 'reward'))
    warn('taking each row as a whole episode. Say otherwise with --layout steps')
  return true
}

/** Adds the steps of a row that is an episode. A final observation gets a row of its own. */
const addEpisode = (table: Table, heads: readonly (Head & Used)[], cells: Cells, line: number, place: string): void => {
  const lengthOf = ({ name }: Used): number | undefined => (cells.get(name) as Partial<List> | null)?.length
  const actions = heads.find(({ meaning }) => meaning.field === 'action')!
  const [length, lists] = [lengthOf(actions), heads.map(({ name }) => cells.get(name))]
  const hasNext = heads.some(({ meaning }) => meaning.field === 'nextObs')
  let rows = length!
  heads.forEach((head, i) => {
    const { field } = head.meaning
    if (!isList(lists[i]) && [...END_FLAGS, 'episode', 'step'].includes(field)) return
    if (!isList(lists[i])) throw new Error(`${place}, ${head.label} is not a list, as it must be in a whole episode`)
    if (field === 'obs' && lengthOf(head) === length! + 1) rows = length! + Number(!hasNext)
    else if (lengthOf(head) !== length)
      throw new Error(`${place}, ${head.label} has ${lengthOf(head)} steps, but ${actions.label} ${length}`)
  })
  for (let step = 0; step < rows && length! > 0; step++) {
    table.begin(line, step)
    heads.forEach((head, i) => {
      const [list, { field }] = [lists[i], head.meaning]
      // One flag for the episode is that of its last step.
      const whole = END_FLAGS.includes(field) ? step === length! - 1 && list : field === 'step' ? step : list
      setCell(table, i, head, isList(list) ? list[field === 'episode' ? Math.min(step, length! - 1) : step] : whole)
    })
  }
}

/** The first row says which keys there are, and their shapes. */
export const readRows = async (source: Rows, reading: Reading): Promise<ReturnType<Table['finish']>> => {
  const given = Object.values(reading.columns ?? {}).flat()
  const isOpen = (key: string): boolean => !isExpected(key) || given.some((item) => item.startsWith(key))
  const placeOf = ({ line }: Row): string => `${source.unit} ${line}`

  const start = async (sample: readonly Row[]): Promise<[Table, (row: Row) => void]> => {
    const all = sample.map((row) => cellsOf(row.value, isOpen, () => placeOf(row)))
    const [[first], names] = [all, [...all[0].keys()]]
    const meanings = meaningsOf(names, reading)
    const used = names.flatMap((name, i) => (meanings[i] ? [{ name, meaning: meanings[i] }] : []))
    const isEpisode = areEpisodes(all, used, reading)
    const heads = used.map(({ name, meaning }): Head & Used => {
      const [whole, label] = [first.get(name), `key ${show(name)}`]
      const cell = isEpisode && isList(whole) ? whole[0] : whole
      if (source.isBinary?.(name, cell)) throw new Error(`${label} holds raw bytes, and not numbers`)
      const shape = meaning.field === 'step' ? [] : shapeOf(cell, () => placeOf(sample[0]))
      // Choices and pictures are inferred from their type.
      const isInteger = (meaning.field === 'action' || shape.length === 3) && holdsIntegers(whole)
      return { name, meaning, shape, label, isInteger }
    })
    const table = await openTable(heads, source, reading)
    const known = new Map<string, boolean>()
    const isUsed = (key: string): boolean => used.some(({ name }) => name === key || name.startsWith(`${key}.`))
    const isField = (key: string): boolean => ![undefined, 'step'].includes(meaningOf(key)?.field)
    const isKnown = (key: string): boolean => known.get(key) ?? known.set(key, isUsed(key) || isField(key)).get(key)!
    const add = (row: Row): void => {
      const cells = cellsOf(row.value, isKnown, () => placeOf(row))
      for (const [name, cell] of cells) {
        if (!first.has(name) && cell !== null && isKnown(name))
          throw new Error(`${placeOf(row)}, key ${show(name)} is not in the first row`)
      }
      if (isEpisode) return addEpisode(table, heads, cells, row.line, placeOf(row))
      table.begin(row.line, row.step)
      heads.forEach((head, i) => setCell(table, i, head, cells.get(head.name)))
    }
    sample.forEach(add)
    return [table, add]
  }

  const sample: Row[] = []
  let started: Awaited<ReturnType<typeof start>> | undefined
  for await (const batch of source.batches) {
    for (const row of batch) {
      if (started) started[1](row)
      else if (sample.push(row) === SAMPLE) started = await start(sample)
    }
  }
  if (sample.length === 0) throw new Error('it is empty')
  return (started ?? (await start(sample)))[0].finish()
}

/** The rows in `value`: itself, or the steps that it lists, as RLDS has them under `steps`. */
export function* rowsIn(value: unknown, line: number, unit: string): Generator<Row> {
  const steps = isNode(value) ? (value.steps ?? value.transitions) : value
  if (Array.isArray(steps) && isNode(steps[0])) {
    for (const [step, own] of steps.entries()) for (const row of rowsIn(own, line, unit)) yield { ...row, step }
  } else if (isNode(value)) yield { value: isNode(steps) ? steps : value, line }
  else throw new Error(`${unit} ${line} is ${show(value)}, and must be an object with the keys of one step`)
}
