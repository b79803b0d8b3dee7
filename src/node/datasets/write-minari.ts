import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import type * as H5 from 'h5wasm'
import { InputError, show } from '../../rl/core/input-error'
import { episodesOf, type Logbook, type Span } from '../../rl/datasets/assemble'
import { column, emptyLike, listColumns, rowsBetween, type Column } from '../../rl/datasets/columns'
import { breaksIn } from '../../rl/datasets/ends'
import { partAt } from '../../envs/spaces-mask'
import { writeAtomically } from '../files'
import { withHdf5 } from './hdf5'
import { MAIN_DATA, METADATA, STORED_AS } from './minari'
import { spacesToMinari } from './minari-spaces'

/** That of the layout that is written. */
const MINARI_VERSION = '0.5.0'

const metadataOf = ({ spec, steps }: Logbook, name: string): Record<string, string | number> => ({
  dataset_id: name.replace(/[^\w-]+/g, '-').replace(/(-v\d+)?$/, (version) => version || '-v0'),
  minari_version: MINARI_VERSION,
  data_format: 'hdf5',
  env_id: spec.id,
  total_episodes: [...episodesOf(steps)].length,
  total_steps: steps.reward.shape[0],
  observation_space: spacesToMinari(spec.observation),
  action_space: spacesToMinari(spec.action),
})

const setAttributes = (group: H5.Group, attributes: Record<string, string | number>): void => {
  for (const [name, value] of Object.entries(attributes))
    group.create_attribute(name, value, [], typeof value === 'number' ? '<q' : 'S')
}

const followedBy = (rows: Column, last: Column): Column => {
  const values = emptyLike(rows.values, rows.values.length + last.values.length)
  values.set(rows.values)
  values.set(last.values, rows.values.length)
  return column(values, [rows.shape[0] + 1, ...rows.shape.slice(1)])
}

const writeEpisode = (episode: H5.Group, { steps }: Logbook, { start, end }: Span): void => {
  for (const [field, stored] of Object.entries(STORED_AS)) {
    for (const [path, leaf] of listColumns(steps[field as keyof typeof STORED_AS])) {
      const odd = path.find((key) => /^\.?$|\//.test(key))
      if (odd !== undefined) throw new InputError(`HDF5 cannot hold the key ${show(odd)}.`)
      const rows = rowsBetween(leaf, start, end)
      const { values, shape } =
        field === 'obs' ? followedBy(rows, rowsBetween(partAt(steps.nextObs, path) as Column, end - 1, end)) : rows
      const names = [stored, ...path]
      const parent = names
        .slice(0, -1)
        .reduce(
          (group, key) => (group.keys().includes(key) ? (group.get(key) as H5.Group) : group.create_group(key)),
          episode,
        )
      // h5wasm cannot write the enum that stands for NumPy's bool.
      const data =
        values instanceof Uint8Array
          ? new Int8Array(values)
          : values instanceof Int32Array
            ? BigInt64Array.from(values, BigInt)
            : values
      parent.create_dataset({ name: names.at(-1)!, data, shape: [...shape] })
    }
  }
}

/** One HDF5 file, with the metadata in its attributes. */
export const writeMinariFile = async (path: string, logbook: Logbook, name: string): Promise<void> => {
  const lacking = logbook.missing.find((omission) => omission === 'finalObs' || omission === 'reward')
  if (lacking) throw new InputError(`Minari's format needs what this dataset's source did not have: ${lacking}.`)
  const { obs, nextObs, terminated, truncated } = logbook.steps
  const [broken] = breaksIn(obs, nextObs, (row) => terminated.values[row] || truncated.values[row])
  if (broken !== undefined) {
    throw new InputError(`Minari's format needs whole episodes, but the nextObs of step ${broken} is not the next obs.`)
  }
  await withHdf5(path, 'x', (file) => {
    setAttributes(file, metadataOf(logbook, name))
    for (const [id, span] of [...episodesOf(logbook.steps)].entries()) {
      const episode = file.create_group(`episode_${id}`)
      setAttributes(episode, { id, total_steps: span.end - span.start })
      writeEpisode(episode, logbook, span)
    }
  })
}

export const writeMinariFolder = async (folder: string, logbook: Logbook, name: string): Promise<void> => {
  mkdirSync(join(folder, 'data'), { recursive: true })
  await writeMinariFile(join(folder, 'data', MAIN_DATA), logbook, name)
  const metadata = { ...metadataOf(logbook, name), jpeg_encoding: false }
  writeAtomically(join(folder, 'data', METADATA), `${JSON.stringify(metadata, null, 2)}\n`)
}
