// What a user may say about a file, where its names and shapes do not say it.
import { isDeepStrictEqual } from 'node:util'
import * as t from 'io-ts'
import { findByName, InputError, show } from '../../rl/core/input-error'
import { LAYOUTS, type ReadingOptions } from '../../rl/datasets/dataset'
import { DOUBTFUL, meaningOf, TREES } from './names'

export interface ReadDatasetOptions extends ReadingOptions {
  /** Told of what is left out, and of what is guessed. `console.warn` by default. */
  readonly onWarning?: (message: string) => void
}

/** Where a dataset is, and how to read it. */
export type DatasetSource = { readonly path?: string; readonly options?: ReadingOptions }

/** What a reader is given. */
export interface Reading extends ReadingOptions {
  warn(message: string): void
}

const Names = t.array(t.string)

export const StoredLabels = t.record(t.string, Names)

export const StoredReadingOptions = t.partial({
  columns: t.record(t.string, t.union([t.string, Names])),
  labels: StoredLabels,
  layout: t.keyof({ steps: 0, episodes: 0, 'time-major': 0 }),
})

/** How files were read before runs recorded their options. */
export const WITHOUT_GUESSES: ReadingOptions = { layout: 'steps', columns: { step: [], ignore: ['next.*', 'next/*'] } }

const FIELDS = 'obs, action, reward, next_obs, terminated, truncated, done, episode_start, episode, step and ignore'

/** Those of `given` that say how to read, checked. */
export const readingOptionsOf = ({ columns, labels, layout }: ReadingOptions): ReadingOptions => {
  if (layout !== undefined) findByName('layout', layout, LAYOUTS, String)
  const options = { ...(columns && { columns }), ...(labels && { labels }), ...(layout && { layout }) }
  if (!StoredReadingOptions.is(options))
    throw new InputError(`columns and labels must be records of lists of names, but got ${show(options)}.`)
  const odd = Object.keys(columns ?? {}).find((key) => key !== 'ignore' && !((meaningOf(key)?.rank ?? NaN) < DOUBTFUL))
  if (odd !== undefined) throw new InputError(`columns names the field ${show(odd)}. The fields are ${FIELDS}.`)
  for (const [key, names] of Object.entries(labels ?? {})) {
    if (!TREES.includes(meaningOf(key)?.field ?? 'step'))
      throw new InputError(`labels names ${show(key)}, which is no part of obs or action.`)
    if (new Set(names).size < names.length) throw new InputError(`The labels of ${key} repeat: ${names.join(', ')}.`)
  }
  return options
}

/** For a format that declares its fields. */
export const refuseOptions = ({ columns, labels, layout }: ReadingOptions): void => {
  if (isDeepStrictEqual({ columns, layout }, WITHOUT_GUESSES) || !(columns ?? labels ?? layout)) return
  throw new Error('it declares its own fields, so --columns, --labels and --layout do not apply')
}
