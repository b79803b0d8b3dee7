// What `imitation.data.serialize.save` writes: a folder of Hugging Face's `datasets`, with a trajectory in each row.
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import type { DataType } from '@uwdata/flechette'
import { isSpace } from '../../envs/spaces'
import { InputError } from '../../rl/core/input-error'
import { episodesOf, type RawData } from '../../rl/datasets/assemble'
import type { Column } from '../../rl/datasets/columns'
import { checksumOf } from '../../rl/datasets/prepare'
import { writeAtomically } from '../files'
import { loadArrow } from './columnar'
import { asDeclared, gymnasiumSpaces, type GymnasiumLeaf, type Stored } from './gymnasium-spaces'
import { refuseBrokenEpisodes, rowsOf } from './whole-episodes'

const SHARD = 'data-00000-of-00001.arrow'

const nested = (values: Stored, [length, ...rest]: readonly number[]): unknown[] => {
  const size = values.length / length
  return rest.length === 0
    ? [...values]
    : Array.from({ length }, (_, i) => nested(values.subarray(i * size, (i + 1) * size), rest))
}

export const writeImitation = async (folder: string, raw: RawData): Promise<void> => {
  const { spec, steps, missing } = raw
  if (!isSpace(spec.observation) || !isSpace(spec.action))
    throw new InputError("imitation's format holds one array of observations and one of actions, and no trees.")
  refuseBrokenEpisodes("imitation's format", raw, ['finalObs'])
  const arrow = await loadArrow()
  const [spans, spaces] = [[...episodesOf(steps)], gymnasiumSpaces(spec, missing)]
  // Python's numbers, as `datasets` infers them from lists.
  const [float, integer] = [arrow.float64(), arrow.int64()]
  const trajectories = (field: 'obs' | 'action', space: GymnasiumLeaf): ReturnType<typeof arrow.columnFromArray> => {
    const all = spans.map((span) => asDeclared(rowsOf(steps, field, [], span), space))
    const scalar: DataType =
      { float32: arrow.float32(), float64: float, uint8: arrow.uint8(), bool: arrow.bool() }[space.dtype] ?? integer
    const type = all[0].shape.reduce((inner: DataType) => arrow.list(inner), scalar)
    return arrow.columnFromArray(
      all.map(({ values, shape }) => nested(values, shape)),
      type,
    )
  }
  const perStep = (leaf: Column): number[][] => spans.map(({ start, end }) => [...leaf.values.subarray(start, end)])
  const table = arrow.tableFromColumns({
    obs: trajectories('obs', spaces.observation as GymnasiumLeaf),
    acts: trajectories('action', spaces.action as GymnasiumLeaf),
    infos: arrow.columnFromArray(
      spans.map(({ start, end }) => new Array(end - start).fill('{}')),
      arrow.list(arrow.utf8()),
    ),
    terminal: arrow.columnFromArray(
      spans.map(({ end }) => steps.terminated.values[end - 1] === 1),
      arrow.bool(),
    ),
    ...(!missing.includes('reward') && { rews: arrow.columnFromArray(perStep(steps.reward), arrow.list(float)) }),
  })
  const state = {
    _data_files: [{ filename: SHARD }],
    _fingerprint: (checksumOf(raw) >>> 0).toString(16).padStart(16, '0'),
    _format_columns: null,
    _format_kwargs: {},
    _format_type: null,
    _output_all_columns: false,
    _split: null,
  }
  mkdirSync(folder)
  writeAtomically(join(folder, SHARD), arrow.tableToIPC(table, { format: 'stream' })!)
  writeAtomically(join(folder, 'state.json'), `${JSON.stringify(state, null, 2)}\n`)
  writeAtomically(join(folder, 'dataset_info.json'), '{}\n')
}
