// The header and the delimiter of a CSV file.
import { show } from '../../rl/core/input-error'
import { meaningOf } from './names'
import { numberReader } from './numbers'
import type { Reading } from './options'
import { parseRecords } from './records'
import { MAX_COLUMNS } from './table'
import { firstLines } from './text'

const DELIMITERS = [',', ';', '\t', '|', ' ']
/** A title and comments may take so many lines above the header. */
const HEADER_WITHIN = 100
/** Of those, so many may have as many cells as the table. */
const TITLES_WITHIN = 10

export interface Header {
  /** From 1. Where the file has no header, the line above the first row. */
  readonly line: number
  readonly delimiter: string
  readonly names: readonly string[]
  /** Whether the names are all numbers, so that a row may look like them. */
  readonly isNumbered?: boolean
}

type Line = { readonly text: string; readonly line: number }

const split = ({ text, line }: Line, delimiter: string): Header => {
  if (text.split(delimiter, MAX_COLUMNS + 1).length > MAX_COLUMNS) throw new Error(`it has over ${MAX_COLUMNS} columns`)
  let names: string[] = []
  // NumPy writes its header as a comment.
  parseRecords(text.replace(/^# ?/, ''), delimiter, (cells) => (names = cells.map((name) => name.trim())))
  return { line, delimiter, names }
}

const fieldsIn = ({ names }: Header): string[] =>
  names.flatMap((name) => (/[,;|\t]/.test(name) ? [] : (meaningOf(name)?.field ?? [])))

/** The first with the highest score. */
const bestOf = <A>(items: readonly A[], score: (item: A) => number): A | undefined =>
  items.map((item) => [item, score(item)] as const).sort(([, a], [, b]) => b - a)[0]?.[0]

/** The line and the delimiter that give the most known names, with an observation and an action among them. */
const byNames = (lines: readonly Line[]): Header | undefined => {
  const candidates = lines
    .filter(({ text }) => /obs|state/i.test(text) && /act/i.test(text))
    .flatMap((line) => DELIMITERS.map((delimiter) => split(line, delimiter)))
  const whole = candidates.filter((header) => ['obs', 'action'].every((field) => fieldsIn(header).includes(field)))
  return bestOf(whole, (header) => fieldsIn(header).length)
}

/** The lines that have the commonest number of cells, by the delimiter that leaves fewest others. */
const tableLines = (lines: readonly Line[]): Header[] => {
  // A comma may also be a decimal mark, and a space may pad any delimiter.
  const tables = [';', '\t', '|', ',', ' '].map((delimiter) => {
    const rows = lines.map((line) => split(line, delimiter)).filter(({ names }) => names.length > 1)
    const like = (row: Header): Header[] => rows.filter(({ names }) => names.length === row.names.length)
    const common = bestOf([...rows].reverse(), (row) => like(row).length)
    const [first] = common ? like(common) : []
    // A header above ragged rows, so that the error can name the cell.
    const above = rows.filter(({ line }) => line < first?.line).slice(-1)
    return common ? [...above.filter((row) => fieldsIn(row).includes('action')), ...like(common)] : []
  })
  const [spaced] = tables.splice(-1)
  const best = bestOf(tables, ({ length }) => length)!
  return best.length > 1 && best.length >= spaced.length / 2 ? best : bestOf([best, spaced], ({ length }) => length)!
}

const NUMBERS = numberReader('.')
const isNumber = (cell: string): boolean => /\d/.test(cell) && !Number.isNaN(NUMBERS.read(cell))

/** As pandas names the columns of an array: 0, 1, 2 and so on. */
const isCounting = (cells: readonly string[]): boolean => cells.every((cell, i) => cell === String(i))

/** The line above the rows of numbers, or that with the most known names. */
const byShape = (lines: readonly Line[], { columns = {} }: Reading): Header | undefined => {
  const rows = tableLines(lines).slice(0, TITLES_WITHIN)
  const given = new Set(Object.values(columns).flatMap((items) => [items].flat().map((item) => item.toLowerCase())))
  const known = (row: Header): number =>
    fieldsIn(row).length + row.names.filter((name) => !isNumber(name) && given.has(name.toLowerCase())).length
  const named = bestOf(rows, known)
  if (!named || known(named) > 0) return named
  const data = rows.findIndex(({ names }) => names.some(isNumber))
  if (data !== 0) return rows[Math.max(0, data - 1)]
  const [first] = rows
  if (isCounting(first.names.filter((name, i) => i > 0 || name !== ''))) return { ...first, isNumbered: true }
  if (given.size === 0) return undefined
  return { ...first, line: first.line - 1, names: first.names.map((_, i) => String(i + 1)), isNumbered: true }
}

export const findHeader = async (path: string, reading: Reading): Promise<Header> => {
  const lines = (await firstLines(path, HEADER_WITHIN))
    .map((text, i) => ({ text, line: i + 1 }))
    .filter(({ text }) => /[^\s,;|]/.test(text))
  if (lines.length === 0) throw new Error('it is empty')
  const header = byNames(lines) ?? byShape(lines, reading)
  if (header) return header
  throw new Error(
    `it has no header with columns such as obs and action: line ${lines[0].line} is ${show(lines[0].text)}. ` +
      'Name its columns by their places, as in --columns obs=1-4,action=5,reward=6',
  )
}
