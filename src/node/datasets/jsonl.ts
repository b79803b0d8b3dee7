import { show } from '../../rl/core/input-error'
import { isNode } from '../../tree'
import { parsePythonJson } from './minari-spaces'
import { meaningOf, meaningsOf } from './names'
import { numberReader } from './numbers'
import type { Reader } from './source'
import { MAX_COLUMNS, openTable, type Head, type Table } from './table'
import { linesOf } from './text'

const MAX_DEPTH = 32

const parseLine = (text: string, line: number): Record<string, unknown> => {
  let row: unknown
  try {
    row = JSON.parse(text)
  } catch (cause) {
    try {
      // So that the message can name the key of a NaN, and a JSON array with one row on each line opens too.
      row = parsePythonJson(text.replace(/^\s*\[(?=\s*\{)|(?<=\})\s*[,\]]\s*$/g, ''))
    } catch {
      if (text.includes('\ufffd'))
        throw new Error(`line ${line} is not in UTF-8 or UTF-16. Save it as UTF-8`, { cause })
      const [, position = text.length] = /position (\d+)/.exec((cause as Error).message) ?? []
      throw new Error(
        `line ${line}, column ${Number(position) + 1} is not valid JSON. Each line must be one whole object`,
        { cause },
      )
    }
  }
  if (isNode(row)) return row
  throw new Error(`line ${line} is ${show(row)}, and must be an object with the keys of one step`)
}

/** The leaves of a row, by their dotted names. Arrays are leaves, and so is whatever lies under an unknown key. */
const cellsOf = (
  row: Record<string, unknown>,
  isKnown: (key: string) => boolean,
  line: number,
): Map<string, unknown> => {
  const cells = new Map<string, unknown>()
  const visit = (name: string, value: unknown, depth: number): void => {
    if (depth > MAX_DEPTH || cells.size > MAX_COLUMNS) {
      throw new Error(`line ${line} nests over ${MAX_DEPTH} levels, or has over ${MAX_COLUMNS} keys`)
    }
    if (isNode(value)) for (const key in value) visit(`${name}.${key}`, value[key], depth + 1)
    else if (cells.has(name)) throw new Error(`line ${line} has ${show(name)} twice`)
    else cells.set(name, value)
  }
  for (const key in row) visit(key, isKnown(key) ? row[key] : null, 0)
  return cells
}

const shapeOf = (value: unknown, line: number): number[] => {
  const shape = []
  for (; Array.isArray(value); value = value[0]) {
    if (shape.push(value.length) > MAX_DEPTH) throw new Error(`line ${line} nests over ${MAX_DEPTH} levels`)
  }
  return shape
}

const QUOTED = numberReader('.')

const numberOf = (value: unknown): number => {
  if (typeof value === 'string') return value.includes(',') ? NaN : QUOTED.read(value)
  return typeof value === 'number' || typeof value === 'boolean' ? Number(value) : NaN
}

const setCell = (table: Table, head: number, { shape, meaning }: Head, cell: unknown): void => {
  if (meaning.field === 'episode') return table.set(head, 0, table.episodeNumber(String(cell ?? '')), cell)
  let element = 0
  const visit = (value: unknown, axis: number): void => {
    if (axis === shape.length || value === undefined) return table.set(head, element++, numberOf(value), value)
    if (!Array.isArray(value) || value.length !== shape[axis]) {
      table.refuse(head, `holds ${show(value)} where the first row has ${shape[axis]} values`)
    }
    for (const item of value as unknown[]) visit(item, axis + 1)
  }
  visit(cell, 0)
}

/** The first row says which keys there are, and their shapes. */
export const readJsonLines: Reader = async (path, warn) => {
  const known = new Map<string, boolean>()
  const isKnown = (key: string): boolean => known.get(key) ?? known.set(key, meaningOf(key) !== undefined).get(key)!
  let [line, table] = [0, undefined as Table | undefined]
  let [names, heads] = [new Set<string>(), [] as (Head & { name: string })[]]
  for await (const lines of linesOf(path)) {
    for (const text of lines) {
      line++
      if (/^\s*([[\]]?\s*$|#|\/\/|```)/.test(text)) continue
      const cells = cellsOf(parseLine(text, line), isKnown, line)
      if (!table) {
        names = new Set(cells.keys())
        const meanings = meaningsOf([...names], warn)
        heads = [...cells].flatMap(([name, cell], i) =>
          meanings[i] ? [{ name, meaning: meanings[i], shape: shapeOf(cell, line), label: `key ${show(name)}` }] : [],
        )
        table = await openTable(path, heads)
      }
      table.begin(line)
      heads.forEach((head, i) => setCell(table!, i, head, cells.get(head.name)))
      for (const name of cells.keys()) {
        if (!names.has(name) && isKnown(name))
          throw new Error(`line ${line}, key ${show(name)} is not in the first row`)
      }
    }
  }
  if (!table) throw new Error('it is empty')
  return { format: 'jsonl', ...table.finish() }
}
