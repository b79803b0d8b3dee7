// Columns of words, such as `left` and `right`.
import type { Values } from '../../rl/datasets/columns'

const MAX_WORDS = 4096

/** A gap, as NumPy, pandas, R, databases and spreadsheets write it. */
export const isMissing = (text: unknown): boolean =>
  text === undefined ||
  text === null ||
  Number.isNaN(text) ||
  (typeof text === 'string' && /^(|-?nan|#?n\/?a|<na>|null|\\n|[-–—?.])$/i.test(text))

/** What does not begin like a number, and is no gap, infinity or error of a spreadsheet. */
const isWord = (text: string): boolean =>
  !/^([\s'"=(+−–-]*([.,]?\p{N}|inf(inity)?$|∞)|#)/iu.test(text) && !isMissing(text)

export interface Vocabulary {
  /** Whether the cell is a word. `value` is its number, which `yes` and `N` have too. */
  take(row: number, value: number, text: unknown): boolean
  /** The first word, once the column has numbers too, or too many words. */
  misfit(): { readonly row: number; readonly word: string } | undefined
  /** The words, unless all are flags. `values` then get their places in that list. */
  finish(values: Values): string[] | undefined
}

export const vocabulary = (): Vocabulary => {
  const [words, codes] = [new Map<string, number>(), [] as number[]]
  let [hasNumbers, first] = [false, undefined as ReturnType<Vocabulary['misfit']>]
  return {
    take: (row, value, text) => {
      if (typeof text !== 'string' || (hasNumbers && !Number.isNaN(value)) || !(words.has(text) || isWord(text))) {
        hasNumbers ||= !Number.isNaN(value)
        return false
      }
      codes[row] = words.get(text) ?? words.set(text, words.size).size - 1
      if (Number.isNaN(value)) first ??= { row, word: text }
      return true
    },
    misfit: () => (hasNumbers || words.size > MAX_WORDS ? first : undefined),
    finish: (values) => {
      if (first) values.set(codes)
      return first && [...words.keys()]
    },
  }
}
