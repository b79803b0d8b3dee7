// A dataset as a compiled iteration takes it.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import crc32 from 'crc-32'
import type { Spec } from '../../envs'
import { partAt } from '../../envs/spaces-mask'
import type { Path } from '../../tree'
import { jit } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { standardizer, type ObservationMoments } from '../networks/observations'
import { episodesOf, type RawData } from './assemble'
import { listColumns, momentsOf, type Column } from './columns'
import { datasetOf, type LoggedSteps } from './dataset'

/** What is known of the data as a whole. Returns are undiscounted and unscaled, and all but `moments` float32 scalars. */
export type DataStatistics = {
  readonly moments: ObservationMoments
  readonly bestReturn: Tensor
  readonly worstReturn: Tensor
  readonly meanReturn: Tensor
  readonly longestEpisode: Tensor
}

/** `[N]`: the undiscounted sum of a step's reward and those after it, and its place in its episode, in int32 from 0. */
export type EpisodePosition = { readonly returnToGo: Tensor; readonly timestep: Tensor }

export type PreparedData = {
  readonly steps: LoggedSteps & EpisodePosition
  /** int32: the rows whose outcome is known, unless all are. */
  readonly known?: Tensor
  readonly statistics: DataStatistics
  /** An int32 that changes with the data. */
  readonly checksum: Tensor
}

/** Stands in for the statistics where only their shapes count, as when a policy is loaded. */
export const blankStatistics = ({ observation }: Spec): DataStatistics => ({
  moments: standardizer(observation).init(),
  bestReturn: tf.scalar(1),
  worstReturn: tf.scalar(0),
  meanReturn: tf.scalar(0),
  longestEpisode: tf.scalar(1),
})

export const checksumOf = ({ steps }: RawData): number =>
  [...listColumns(steps)]
    .sort(([a], [b]) => (a.join() < b.join() ? -1 : 1))
    .reduce(
      (crc, [, { values }]) => crc32.buf(new Uint8Array(values.buffer, values.byteOffset, values.byteLength), crc),
      0,
    )

const observationMoments = ({ spec, steps }: RawData): ObservationMoments =>
  standardizer(spec.observation).from((path: Path) => {
    const leaf = partAt(steps.obs, path) as Column
    const { mean, variance } = momentsOf(leaf)
    const tensor = (values: Float64Array): Tensor => tf.tensor(new Float32Array(values), leaf.shape.slice(1))
    // An element that never varies is left at its own scale.
    return { count: tf.scalar(leaf.shape[0]), mean: tensor(mean), variance: tensor(variance.map((x) => x || 1)) }
  })

const knownRows = ({ steps: { terminated, truncated }, missing }: RawData): Pick<PreparedData, 'known'> => {
  if (!missing.includes('finalObs')) return {}
  const all = Int32Array.from(terminated.values.keys())
  const rows = all.filter((row) => terminated.values[row] || !truncated.values[row])
  return rows.length > 0 && rows.length < all.length ? { known: tf.tensor(rows) } : {}
}

/** Takes over `tensors`. A program's donated arguments stay in its memory, where later calls read them with no copy. */
const resident = <Tree>(tensors: Tree): Tree => {
  const move = jit((tree: Tree) => tree, { name: 'dataset', donate: [0] })
  try {
    return move(tensors)
  } finally {
    move.dispose()
  }
}

export const prepare = (raw: RawData): PreparedData => {
  const rewards = raw.steps.reward.values
  const [returnToGo, timestep] = [new Float32Array(rewards.length), new Int32Array(rewards.length)]
  let [best, worst, total, count, longest] = [-Infinity, Infinity, 0, 0, 0]
  for (const { start, end, return: earned } of episodesOf(raw.steps)) {
    for (let row = end - 1, sum = 0; row >= start; row--)
      [returnToGo[row], timestep[row]] = [(sum += rewards[row]), row - start]
    ;[best, worst, longest] = [Math.max(best, earned), Math.min(worst, earned), Math.max(longest, end - start)]
    ;[total, count] = [total + earned, count + 1]
  }
  return tidy(() => ({
    ...resident({
      steps: { ...datasetOf(raw).transitions, returnToGo: tf.tensor(returnToGo), timestep: tf.tensor(timestep) },
      ...knownRows(raw),
    }),
    statistics: {
      moments: observationMoments(raw),
      bestReturn: tf.scalar(best),
      worstReturn: tf.scalar(worst),
      meanReturn: tf.scalar(total / count),
      longestEpisode: tf.scalar(longest),
    },
    checksum: tf.scalar(checksumOf(raw), 'int32'),
  }))
}
