import { show } from '../../rl/core/input-error'
import { findHeader, type Header } from './header'
import { meaningsOf } from './meanings'
import type { Meaning } from './names'
import { numberReader, type Mark, type NumberReader } from './numbers'
import type { Reading } from './options'
import { eachRecord } from './records'
import type { Contents, Reader } from './source'
import { openTable, type Head } from './table'
import { linesIn } from './text'

/** Empty rows, comments and repeated headers are not. */
const isData = (cells: readonly string[], { names, isNumbered }: Header): boolean =>
  cells.some((cell) => cell.trim() !== '') &&
  (isNumbered || cells.some((cell, i) => cell.trim() !== names[i])) &&
  !(cells.length !== names.length && /^(#|```)/.test(cells[0]))

const isList = (cell: string): boolean => /^\s*(\[|\(.*,|(array|tensor)\()/.test(cell)

/** The numbers of a cell such as `[0.5, 1]`, `[0.5 1. ]` or `array([0.5, 1.], dtype=float32)`. */
const itemsOf = (cell: string): string[] =>
  cell.replace(/(array|tensor|np\.\w+)\(|dtype=[\w.]+/g, ' ').match(/[^\s,;[\]()]+/g) ?? []

const refuseRagged = (cells: readonly string[], { names }: Header, width: number, line: number): void => {
  if (cells.length === names.length) return
  const extra = cells.findIndex((cell, i) => i >= names.length && cell.trim() !== '')
  const counts = `it has ${cells.length} cells, and the header ${width}`
  if (extra >= 0) throw new Error(`line ${line}, column ${extra + 1} has no name: ${counts}`)
  if (cells.length >= width) return
  throw new Error(`line ${line}, column ${cells.length + 1} (${show(names[cells.length])}) is missing: ${counts}`)
}

type Used = { readonly at: number; readonly meaning: Meaning }

const readRows = async (
  path: string,
  header: Header,
  used: readonly Used[],
  numbers: NumberReader,
  reading: Reading,
): Promise<[Contents, Map<Mark, string>]> => {
  const width = header.names.reduce((last, name, i) => (name === '' ? last : i + 1), 0)
  let first: string[] = []
  const keepFirst = (cells: string[]): unknown => first.length === 0 && isData(cells, header) && (first = cells)
  await eachRecord(path, header, keepFirst, () => first.length > 0)
  const heads = used.map(({ at, meaning }): Head => {
    const shape =
      !['episode', 'step'].includes(meaning.field) && isList(first[at] ?? '') ? [itemsOf(first[at]).length] : []
    return { meaning, shape, label: `column ${at + 1} (${show(header.names[at])})` }
  })
  const table = await openTable(heads, linesIn(path), reading)
  // A count only has to rise, so it says nothing of the other columns' marks.
  const counts = numberReader(header.delimiter === ';' ? ',' : '.')
  const doubts = new Map<Mark, string>()
  await eachRecord(path, header, (cells, line) => {
    if (!isData(cells, header)) return
    refuseRagged(cells, header, width, line)
    table.begin(line)
    heads.forEach(({ meaning, shape: [length], label }, i) => {
      const cell = cells[used[i].at].trim()
      if (meaning.field === 'step') return table.set(i, 0, counts.read(cell), cell)
      if (meaning.field === 'episode') return table.set(i, 0, table.episodeNumber(cell), cell)
      if (length === undefined) {
        table.set(i, 0, numbers.read(cell), cell)
        if (numbers.doubt && !doubts.has(numbers.doubt))
          doubts.set(numbers.doubt, `line ${line}, ${label} holds ${show(cell)}`)
        return
      }
      const items = cell === '' ? new Array<string>(length).fill('') : itemsOf(cell)
      if (items.length !== length) table.refuse(i, `has ${items.length} values, and the first row ${length}`)
      items.forEach((item, element) => table.set(i, element, LISTED.read(item), item))
    })
  })
  return [{ format: 'csv', ...table.finish() }, doubts]
}

/** Programs write lists, always with a decimal point. */
const LISTED = numberReader('.')

export const readCsv: Reader = async (path, reading) => {
  const header = await findHeader(path, reading)
  const used = meaningsOf(header.names, reading).flatMap((meaning, at) => (meaning ? [{ at, meaning }] : []))
  const numbers = numberReader()
  const [contents, doubts] = await readRows(path, header, used, numbers, reading)
  const [proven] = numbers.proven
  const usual = header.delimiter === ';' ? ',' : '.'
  const [, doubt] = [...doubts].find(([mark]) => !numbers.proven.has(mark) && (proven || mark !== usual)) ?? []
  if (doubt === undefined) return contents
  // The other mark is the decimal one, so this one groups thousands.
  if (proven)
    return (await readRows(path, header, used, numberReader(proven), { ...reading, warn: () => undefined }))[0]
  throw new Error(
    `${doubt}, which may be a fraction or thousands. Save it with commas between cells and decimal points`,
  )
}
