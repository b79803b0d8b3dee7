// From the columns or arrays that a reader found, with a step in each row, to the fields of a dataset.
import { stripVTControlCharacters } from 'node:util'
import { show } from '../../rl/core/input-error'
import { byStep } from '../../rl/datasets/assemble'
import { column, widthOf, type Column } from '../../rl/datasets/columns'
import type { Locate } from '../../rl/datasets/spaces'
import type { Path } from '../../tree'
import { meaningOf, nest, someOf, TREES, type Meaning } from './names'
import type { Reading } from './options'
import type { Contents } from './source'

export interface Part {
  readonly meaning: Meaning
  readonly column: Column
  /** Where the file has words: each value is a place in this list. */
  readonly words?: readonly string[]
  /** Names an element's place in the file. */
  locate(row: number, element: number): string
}

const pathOf = ({ field, keys }: Meaning): Path => [field, ...keys]

/** Marks the rows that begin an episode. */
export const startsPart = (flags: Uint8Array): Part => ({
  meaning: { field: 'first', keys: [], rank: 0 },
  column: column(flags, [flags.length]),
  locate: (row) => `step ${row}`,
})

/** The rows at which a count of steps starts again, unless it does anything else than rise and start again. */
export const restartsOf = ({ column: { values }, words }: Part): Uint8Array | undefined => {
  const least = (values as Float32Array).reduce((a, b) => Math.min(a, b), Infinity)
  const isCount = values.every((step, row) => row === 0 || step > values[row - 1] || step === least)
  // Several environments by turns repeat the first step, and then the second.
  if (words || !isCount || (least > 1 && values.length > 1 && values.every((step) => step === least))) return undefined
  return Uint8Array.from(values, (step, row) => Number(row > 0 && step <= values[row - 1]))
}

/** One `first` in place of the count of steps and of all the marks of beginnings. */
const withStarts = (parts: readonly Part[], { warn }: Reading): readonly Part[] => {
  const of = (...fields: string[]): Part[] => parts.filter(({ meaning }) => fields.includes(meaning.field))
  const [[count], starts] = [of('step'), of('first')]
  if (count && of('episode').length === 0) {
    const restarts = widthOf(count.column) === 1 ? restartsOf(count) : undefined
    // A count that never moves says nothing beside flags.
    const isIdle = restarts?.every((flag, row) => flag || row === 0) && of('terminated', 'truncated', 'done').length > 0
    if (restarts?.includes(1) && !isIdle) starts.push(startsPart(restarts))
    if (!restarts) {
      warn(
        `ignoring the count from ${count.locate(0, 0)}, which does not rise within episodes. If the steps of several ` +
          'environments come by turns, sort them by environment, then time',
      )
    }
  }
  for (const { column: other } of starts.slice(1)) {
    other.values.forEach((flag, row) => (starts[0].column.values[row] ||= flag))
  }
  return [
    ...parts.filter(({ meaning }) => meaning.field !== 'step' && meaning.field !== 'first'),
    ...starts.slice(0, 1),
  ]
}

/** Side by side as one vector. If any is a picture or holds words, each is a leaf under its own name. */
const joined = (members: readonly Part[]): Part[] => {
  const [first] = members
  const { member: _, ...meaning } = first.meaning
  if (!TREES.includes(meaning.field)) throw new Error(`${meaning.field} must be one column, and not ${members.length}`)
  if (members.some(({ column: { shape }, words }) => shape.length > 2 || words)) {
    return members.map((part) => ({
      ...part,
      meaning: { ...meaning, keys: [...meaning.keys, part.meaning.member!.name] },
    }))
  }
  const [rows] = first.column.shape
  const places = members.flatMap((part) => Array.from({ length: widthOf(part.column) }, (_, at) => [part, at] as const))
  const isWhole = members.every((part) => part.column.values instanceof Int32Array)
  const values = new (isWhole ? Int32Array : Float32Array)(rows * places.length)
  places.forEach(
    (
      [
        {
          column: own,
          meaning: { member },
        },
        at,
      ],
      place,
    ) => {
      if (own.shape[0] !== rows)
        throw new Error(
          `${show(member!.name)} has ${own.shape[0]} rows, but ${show(first.meaning.member!.name)} ${rows}`,
        )
      for (let row = 0, width = widthOf(own); row < rows; row++)
        values[row * places.length + place] = own.values[row * width + at]
    },
  )
  const locate: Part['locate'] = (row, element) => places[element][0].locate(row, places[element][1])
  return [{ meaning, column: column(values, [rows, places.length]), locate }]
}

const withMembersJoined = (parts: readonly Part[]): Part[] => {
  const groups = new Map<string, Part[]>()
  for (const part of parts.filter(({ meaning }) => meaning.member)) {
    const name = JSON.stringify(pathOf(part.meaning))
    if (!groups.has(name)) groups.set(name, [])
    groups.get(name)![part.meaning.member!.index] = part
  }
  return [...parts.filter(({ meaning }) => !meaning.member), ...[...groups.values()].flatMap(joined)]
}

/** `obs` and `nextObs` share their labels. */
const labelKey = ({ field, keys }: Meaning): string => [field === 'nextObs' ? 'obs' : field, ...keys].join('.')

/** Case, Unicode's forms, spaces, full stops and markup aside. */
const gistOf = (word: string): string =>
  stripVTControlCharacters(word)
    .normalize('NFKC')
    .toLowerCase()
    .replace(/<\/?\w+>|(?<=\p{L})[\s.*_`]+|[\s*_`]+(?=\p{L})/gu, '')

/** A word that is spelled in two ways would count as two choices. */
const refuseMisspellings = (parts: readonly Part[]): void => {
  const spellings = new Map<string, string>()
  for (const { words, column: own, locate } of parts) {
    words!.forEach((word, code) => {
      const other = spellings.get(gistOf(word)) ?? spellings.set(gistOf(word), word).get(gistOf(word))
      if (other === word && !word.includes('\ufffd')) return
      const place = locate(own.values.indexOf(code), 0)
      if (other === word) throw new Error(`${place} is not in UTF-8 or UTF-16. Save it as UTF-8`)
      throw new Error(`${place} holds ${show(word)}, and others ${show(other)}. If they differ, list both in --labels`)
    })
  }
}

/** Numbers the words in place, as the user says or else in alphabetical order, which the order of rows cannot change. */
const numberWords = (parts: readonly Part[], { labels: given = {}, warn }: Reading): Contents['labels'] => {
  const labels = new Map(Object.entries(given).map(([name, own]) => [labelKey(meaningOf(name)!), own]))
  const unknown = [...labels.keys()].find((key) => !parts.some(({ meaning }) => labelKey(meaning) === key))
  if (unknown !== undefined) throw new Error(`it has no ${unknown} to give labels`)
  const worded = parts.filter(({ meaning, words }) => words && meaning.field !== 'episode')
  for (const { meaning, words, column: own, locate } of worded) {
    const key = labelKey(meaning)
    if (!TREES.includes(meaning.field) || widthOf(own) !== 1)
      throw new Error(`${locate(0, 0)} holds ${show(words![own.values[0]])}, which is not a number`)
    if (!labels.has(key)) {
      const sharing = worded.filter((other) => labelKey(other.meaning) === key)
      refuseMisspellings(sharing)
      labels.set(key, [...new Set(sharing.flatMap((other) => other.words!))].sort())
      warn(`numbering the words of ${key} from 0: ${someOf(labels.get(key)!)}. Give another order with --labels`)
    }
    const numbers = words!.map((word) => labels.get(key)!.indexOf(word))
    own.values.forEach((code, row) => {
      if ((own.values[row] = numbers[code]) >= 0) return
      throw new Error(`${locate(row, 0)} holds ${show(words![code])}, which is not among the labels of ${key}`)
    })
  }
  return labels.size > 0 ? Object.fromEntries(labels) : undefined
}

export const contentsOf = (
  found: readonly Part[],
  reading: Reading,
): Pick<Contents, 'fields' | 'locate' | 'labels'> => {
  const parts = withStarts(withMembersJoined(found), reading)
  const locate: Locate = (row, path, element) =>
    parts.find(({ meaning }) => `${pathOf(meaning)}` === `${path}`)?.locate(row, element) ?? byStep(row, path, element)
  const labels = numberWords(parts, reading)
  return { fields: nest(parts.map((part) => [pathOf(part.meaning), part.column])), locate, labels }
}
