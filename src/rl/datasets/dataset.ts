import * as tf from '@tensorflow/tfjs'
import { Tensor } from '@tensorflow/tfjs'
import type { Batch, Outcome, SpaceTree, Spec } from '../../envs'
import { requireSpecs } from '../../envs/arguments'
import { map } from '../../tree'
import { recordOf } from '../../tree/arguments'
import { fromArrays, type TensorTree } from '../../ttensor'
import { dispose } from '../core/host'
import { InputError } from '../core/input-error'
import { assemble, type Fields, type RawData } from './assemble'
import { column, mapColumns, type Values } from './columns'

/** `[N, ...]` steps, episode after episode. The last step of each is `terminated` or `truncated`, and no other is. */
export type LoggedSteps<O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree> = Outcome & {
  readonly obs: Batch<O>
  readonly action: Batch<A>
  readonly nextObs: Batch<O>
}

/**
 * What a dataset's source did not hold. `spaces` and the `bounds` of actions are then inferred from the values, and
 * each `reward` is 0. Without `finalObs`, the last `nextObs` of an episode repeats its `obs`, and is never learned from.
 */
export type DatasetOmission = 'spaces' | 'bounds' | 'reward' | 'finalObs'

/** The words that a file has for each choice, by the dotted path of its space: `{ action: ['left', 'right'] }`. */
export type Labels = Readonly<Record<string, readonly string[]>>

export const LAYOUTS = ['steps', 'episodes', 'time-major'] as const

/** How to read a file whose names or shapes do not speak for themselves. */
export interface ReadingOptions {
  /** The columns or arrays of each field, as in `{ obs: ['x', 'v*'], action: 'u' }`. Those of `ignore` are left out. */
  readonly columns?: Readonly<Record<string, string | readonly string[]>>
  /** The order in which words are numbered. It is alphabetical by default. */
  readonly labels?: Labels
  /** What the first axis counts: `[steps, ...]`, `[episodes, T, ...]`, or `[T, environments, ...]`. */
  readonly layout?: (typeof LAYOUTS)[number]
}

/** Logged episodes. `tf.dispose(dataset.transitions)` frees them. */
export interface Dataset<O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree> {
  readonly spec: Spec<O, A>
  readonly transitions: LoggedSteps<O, A>
  readonly missing: readonly DatasetOmission[]
  /** The absolute path that it was read from, where a resumed run looks for it. */
  readonly path?: string
  /** Those that it was read with, and is read with again. */
  readonly options?: ReadingOptions
  readonly labels?: Labels
}

export const isDataset = (value: object): value is Dataset => 'transitions' in value

/** The tensors share the arrays of `raw`. */
export const datasetOf = ({ spec, steps, missing, labels }: RawData, path?: string): Dataset => ({
  spec,
  transitions: mapColumns(steps, ({ values, shape }) => tf.tensor(values, [...shape], dtypeOf(values))) as LoggedSteps,
  missing,
  ...(labels && { labels }),
  ...(path !== undefined && { path }),
})

export const dtypeOf = (values: Values): 'float32' | 'int32' | 'bool' =>
  values instanceof Float32Array ? 'float32' : values instanceof Int32Array ? 'int32' : 'bool'

const columnsOf = (tensors: TensorTree): unknown =>
  map(tensors, (leaf) => {
    const values = leaf.dataSync()
    // Some back ends keep bool in a wider array.
    const isWide = leaf.dtype === 'bool' && !(values instanceof Uint8Array)
    return column(isWide ? Uint8Array.from(values) : values, leaf.shape)
  })

/** The values of a dataset, which are shared where they lie in main memory. */
export const rawDataOf = async ({ spec, transitions, missing, labels }: Dataset): Promise<RawData> => {
  const waiting: Promise<unknown>[] = []
  // On a GPU, only a tensor that has been awaited can be read synchronously.
  map(transitions as TensorTree, (leaf) => {
    if (leaf.isDisposed) throw new InputError('The tensors of this dataset have been disposed.')
    return waiting.push(leaf.data())
  })
  await Promise.all(waiting)
  return { spec, missing, labels, steps: columnsOf(transitions) as RawData['steps'] }
}

/** Steps in the order in which they happened. Each field is a tree of `[N, ...]` tensors or arrays. */
export type DatasetFields = Readonly<Record<'obs' | 'action', unknown>> &
  Readonly<Partial<Record<'reward' | 'nextObs' | 'terminated' | 'truncated' | 'episode', unknown>>>

/**
 * A dataset of your own values, checked and copied. An episode ends where `terminated` or `truncated` is set, where
 * the number `episode` changes, and at the last step. Without a `spec`, the spaces are inferred.
 */
export const toDataset = <O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree>(
  steps: DatasetFields,
  spec?: Spec<O, A>,
): Dataset<O, A> => {
  if (spec !== undefined) requireSpecs('toDataset', { spec })
  const { obs, action, reward, nextObs, terminated, truncated, episode } = recordOf('toDataset', { steps })
  const given = Object.entries({ obs, action, reward, nextObs, terminated, truncated, episode })
  const fields = Object.fromEntries(given.filter(([, value]) => value !== undefined))
  const copied = (leaf: unknown): unknown => (leaf instanceof Tensor ? leaf.clone() : leaf)
  const tensors = tf.tidy(() => fromArrays(map(fields, copied)) as tf.TensorContainer) as TensorTree
  try {
    const own = mapColumns(columnsOf(tensors), ({ values, shape }) => column(values.slice(), shape))
    return datasetOf(assemble(own as Fields, spec ?? { id: 'dataset' })) as unknown as Dataset<O, A>
  } finally {
    dispose(tensors)
  }
}
