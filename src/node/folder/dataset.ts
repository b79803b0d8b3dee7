// The dataset of a run is not copied into its folder. The folder says where it was.
import { isSameButForReading } from '../../envs/spaces-legacy'
import { InputError, type Dataset, type ReadingOptions } from '../../rl'
import { dispose } from '../../rl/core/host'
import { CHANGED_DATA } from '../../rl/run/offline'
import { WITHOUT_GUESSES } from '../datasets/options'
import { readDataset } from '../datasets/read'
import type { RunFile } from './layout'

/** How the run read its dataset. */
export const readingOf = ({ recording }: RunFile): ReadingOptions => recording?.dataset?.options ?? WITHOUT_GUESSES

const findAgain = async (folder: string, path: string | undefined, options: ReadingOptions): Promise<Dataset> => {
  if (path === undefined) throw new InputError(`The dataset of ${folder} came from no file. Give it again.`)
  // What is left out was told when the run began.
  return readDataset(path, { ...options, onWarning: () => undefined }).catch((cause: Error) => {
    throw new InputError(`${cause.message} If the dataset of ${folder} has moved, name it with --dataset.`, { cause })
  })
}

/** Calls `use` with the dataset that is `given`, or else with the one that the run had, if it had any. */
export const withDatasetOf = async <A>(
  folder: string,
  run: RunFile,
  given: Dataset | undefined,
  use: (dataset?: Dataset) => Promise<A>,
): Promise<A> => {
  const recorded = run.recording?.dataset
  if (!recorded && given) throw new InputError(`${folder} is a run that was given no dataset.`)
  if (!recorded) return use()
  const dataset = given ?? (await findAgain(folder, recorded.path, readingOf(run)))
  try {
    if (!recorded.alone) return await use(dataset)
    if (!isSameButForReading(dataset.spec, run.spec)) throw new InputError(CHANGED_DATA)
    // Its id may be the name of a file, which may have been renamed.
    return await use({ ...dataset, spec: run.spec })
  } finally {
    if (!given) dispose(dataset.transitions)
  }
}
