// JSON Lines, and JSON in the forms that pandas and `json.dump` give a log.
import { isNode } from '../../tree'
import { namesAction } from './meanings'
import { parsePythonJson } from './minari-spaces'
import { meaningOf } from './names'
import type { Reading } from './options'
import { isList, readRows, rowsIn, type Row } from './rows'
import type { Reader } from './source'
import { linesIn, linesOf, textOf } from './text'

/** A document is parsed whole. */
const MAX_DOCUMENT_LENGTH = 2 ** 28

export const isRemark = (text: string): boolean => /^\s*($|#|\/\/|```)/.test(text)
const isSkipped = (text: string): boolean => isRemark(text) || /^\s*[[\]]\s*$/.test(text)

/** So that an array with one row on each line is read a line at a time. */
const unwrapped = (text: string): string => text.replace(/^\s*\[(?=\s*\{)|(?<=\})\s*[,\]]\s*$/g, '')

/** `text` begins at `line`. Python's bare NaN is read, so that an error can name its key. */
const parse = (text: string, line: number, advice: string, tidy = (own: string): string => own): unknown => {
  try {
    return JSON.parse(text)
  } catch (cause) {
    try {
      return parsePythonJson(tidy(text))
    } catch {
      const [, position = text.length] = /position (\d+)/.exec((cause as Error).message) ?? []
      const before = text.slice(0, Number(position)).split('\n')
      const place = `line ${line + before.length - 1}`
      if (text.includes('\ufffd')) throw new Error(`${place} is not in UTF-8 or UTF-16. Save it as UTF-8`, { cause })
      throw new Error(`${place}, column ${before.at(-1)!.length + 1} is not valid JSON${advice}`, { cause })
    }
  }
}

async function* linesAsRows(path: string): AsyncGenerator<Iterable<Row>> {
  let line = 0
  function* rowsOf(lines: readonly string[]): Generator<Row> {
    for (const text of lines) {
      line++
      if (!isSkipped(text))
        yield* rowsIn(parse(text, line, '. Each line must be one whole object', unwrapped), line, 'line')
    }
  }
  for await (const lines of linesOf(path)) yield rowsOf(lines)
}

type Node = Record<string, unknown>

/** Where a document may keep its rows, beside what else it says. */
const CONTAINERS = /^(data|episodes|trajectories|rollouts|steps|transitions|records|rows|samples)$/i

const zipped = (names: readonly unknown[], cells: readonly unknown[]): Node =>
  Object.fromEntries(names.map((name, i) => [name, cells[i]]))

/** The steps or the episodes of a document. */
const recordsOf = (document: unknown, reading: Reading): unknown[] => {
  if (Array.isArray(document)) {
    const isPlain = Array.isArray(document[0]) && !isNode(document[0][0])
    return isPlain
      ? document.map((cells) =>
          zipped(
            document[0].map((_: unknown, i: number) => i + 1),
            [cells].flat(),
          ),
        )
      : document
  }
  if (!isNode(document)) return [document]
  const [names, values, { columns, data }] = [Object.keys(document), Object.values(document), document]
  if (Array.isArray(columns) && Array.isArray(data)) return data.map((cells) => zipped(columns, [cells].flat()))
  if (!namesAction(names, reading)) {
    const container = names.find((name) => CONTAINERS.test(name) && typeof document[name] === 'object')
    if (container) return recordsOf(document[container], reading)
    // pandas' `index`, or an object of episodes by name.
    if (values.every((value) => isNode(value) && !Object.keys(value).every((key) => /^\d+$/.test(key)))) return values
  }
  // pandas' default, `columns`: each is an object of cells by index.
  const index = isNode(values[0]) ? Object.keys(values[0]) : []
  const isFrame = values.every((value) => isNode(value) && `${Object.keys(value)}` === `${index}`)
  if (index.length > 0 && isFrame)
    return index.map((key) =>
      zipped(
        names,
        values.map((value) => (value as Node)[key]),
      ),
    )
  return transposed(document, reading)
}

/** An object of lists of one length, as rows. Any other is one row, which may be an episode. */
const transposed = (document: Node, reading: Reading): unknown[] => {
  const action = Object.keys(document).find((name) => namesAction([name], reading))
  const lists = (value: unknown): ArrayLike<unknown>[] =>
    isList(value) ? [value] : isNode(value) ? Object.values(value).flatMap(lists) : []
  const [{ length } = []] = lists(action === undefined ? document : document[action])
  const isStep = Object.entries(document).some(([name, value]) => /^rewards?$/i.test(name) && typeof value === 'number')
  if (length === 0 || isStep || lists(document).some((list) => list.length === length + 1)) return [document]
  const at = (value: unknown, row: number): unknown =>
    isList(value)
      ? value[row]
      : isNode(value)
        ? zipped(
            Object.keys(value),
            Object.values(value).map((own) => at(own, row)),
          )
        : undefined
  const longest = Object.entries(document).find(
    ([name, value]) => meaningOf(name) && lists(value).some((list) => list.length > length),
  )
  if (longest) throw new Error(`${longest[0]} has ${lists(longest[1])[0].length} rows, but ${action} ${length}`)
  return Array.from({ length }, (_, row) => at(document, row))
}

/** Whether the first lines of a file are each a whole value. */
const hasLines = (opening: string): boolean => {
  const lines = opening.split('\n').filter((text) => !isSkipped(text))
  try {
    const first = parse(lines[0], 1, '', unwrapped)
    return (
      lines.length > 1 && (isNode(first) || (Array.isArray(first) && isNode(first[0]) && !/^\s*\[\s*$/m.test(opening)))
    )
  } catch {
    return false
  }
}

export const jsonReader =
  (opening: string): Reader =>
  async (path, reading) => {
    if (hasLines(opening))
      return { format: 'jsonl', ...(await readRows({ ...linesIn(path), batches: linesAsRows(path) }, reading)) }
    const text = await textOf(path, MAX_DOCUMENT_LENGTH)
    if (text.length > MAX_DOCUMENT_LENGTH)
      throw new Error(`it is JSON of over ${MAX_DOCUMENT_LENGTH} characters. Save it as JSON Lines or Parquet`)
    const document = parse(text.replace(/^[ \t]*(#|\/\/|```).*$/gm, ''), 1, '')
    // One line of JSON Lines is a step, unless its shapes say otherwise.
    const records =
      /\.(jsonl|ndjson)(\.gz)?$/i.test(path) && isNode(document) ? [document] : recordsOf(document, reading)
    const batches = records.map((record, i) => rowsIn(record, i + 1, 'record'))
    return { format: 'json', ...(await readRows({ unit: 'record', count: () => records.length, batches }, reading)) }
  }
