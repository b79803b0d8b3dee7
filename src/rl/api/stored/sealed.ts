// Safetensors files that describe themselves, and that notice any damage.
import crc32 from 'crc-32'
import { rangeReader } from '../../../compile'
import { entries, leaves } from '../../../tree'
import type { TensorTree } from '../../../ttensor'
import { fromParts, toOutgoing } from '../../../ttensor/safetensors'
import { piecesOf, type Parts } from '../../../ttensor/safetensors/parts'
import type { Outgoing } from '../../../ttensor/safetensors/writing'
import { dispose } from '../../core/host'
import { manifestFromJson, manifestToJson, type Manifest } from './manifest'

/** Metadata is sorted, so the header always opens like this. It follows the 8 bytes of its length. */
const OPENING = '{"__metadata__":{"checksum":"'
const BLANK = '00000000'
const CHECKSUM_AT = 8 + OPENING.length

/** The CRC-32 of all the file, header included, but for the eight digits that hold it. */
const checksumOf = (head: Uint8Array, data: Iterable<Uint8Array>): string => {
  let crc = crc32.buf(head.subarray(CHECKSUM_AT + BLANK.length), crc32.buf(head.subarray(0, CHECKSUM_AT)))
  for (const piece of data) crc = crc32.buf(piece, crc)
  return (crc >>> 0).toString(16).padStart(BLANK.length, '0')
}

export interface Sealed {
  readonly tree: TensorTree
  readonly manifest: Manifest
  /** Further JSON: the progress of a checkpoint, or the score of the best policy. */
  readonly details: unknown
}

/** The names in `metadata` must sort after `checksum`. */
export const withChecksum = async (tree: TensorTree, metadata: Readonly<Record<string, string>>): Promise<Outgoing> => {
  // On a GPU, only a tensor that has been awaited can be read synchronously.
  await Promise.all(leaves(tree).map((leaf) => rangeReader(leaf) ?? leaf.data()))
  const file = toOutgoing(tree, { checksum: BLANK, ...metadata })
  file.head.set(new TextEncoder().encode(checksumOf(file.head, file.data())), CHECKSUM_AT)
  return file
}

export const refuseDamage = ({ head, tensors, metadata }: Parts): void => {
  const pieces = tensors.flatMap(({ data }) => piecesOf(data))
  if (metadata.checksum !== checksumOf(head, pieces)) throw new Error('it is damaged: its checksum does not match')
}

export const seal = ({ tree, manifest, details }: Sealed): Promise<Outgoing> =>
  withChecksum(tree, { details: JSON.stringify(details), run: JSON.stringify(manifestToJson(manifest)) })

/** All but the tensors. Throws if the file is damaged, or not one of ours. */
export const readLabel = (file: Parts): Omit<Sealed, 'tree'> => {
  const { checksum, run, details, dataset } = file.metadata
  if ((checksum === undefined || dataset !== undefined) && run === undefined)
    throw new Error('it holds tensors, but no tensorgrove policy')
  refuseDamage(file)
  return { manifest: manifestFromJson(JSON.parse(run)), details: JSON.parse(details) }
}

/** Gives the contents to `use`, and disposes of the tensors if that throws. A `label` saves checking the file again. */
export const unseal = <A>(file: Parts, use: (contents: Sealed) => A, label = readLabel(file)): A => {
  const { tree } = fromParts(file)
  try {
    return use({ ...label, tree })
  } catch (error) {
    dispose(tree)
    throw error
  }
}

const describeLeaves = (tree: TensorTree): string[] =>
  entries(tree).map(([path, { dtype, shape }]) => `${path.join('.')} ${dtype}[${shape}]`)

/** Throws unless `stored` has the paths, dtypes and shapes of `fresh`. */
export const refuseMisfit = (stored: TensorTree, fresh: TensorTree): void => {
  const [found, expected] = [describeLeaves(stored), describeLeaves(fresh)]
  const lacking = expected.find((leaf) => !found.includes(leaf))
  const extra = found.find((leaf) => !expected.includes(leaf))
  const problem = lacking ? `lacks ${lacking}` : extra && `has an extra ${extra}`
  if (problem) throw new Error(`it does not fit the settings of the run: it ${problem}`)
}
