import * as tf from '@tensorflow/tfjs'
import { toError, tryCatch, type Either } from 'fp-ts/lib/Either.js'
import { flatten, leaves, unflatten } from '../../tree'
import { tensorEntries, TensorError } from '../check'
import { atLeaf } from '../leafwise'
import type { TensorTree } from '../types'
import { decodeValues, ELEMENTS } from './dtypes'
import type { Metadata } from './header'
import { nameLeaves, nestNames, readStructure, STRUCTURE_KEY, writeStructure } from './names'
import { splitFile, type Parts } from './parts'
import { arrange, joined, sourceOf, type Outgoing } from './writing'

/** The contents of a safetensors file. */
export interface Safetensors {
  readonly tree: TensorTree
  readonly metadata: Readonly<Record<string, string>>
}

const checkMetadata = (metadata: Metadata): void => {
  for (const [key, value] of Object.entries(metadata)) {
    if (key === STRUCTURE_KEY) throw new TensorError('toSafetensors', [], `the metadata key "${key}" is reserved`)
    if (typeof value !== 'string') throw new TensorError('toSafetensors', [], `the metadata "${key}" is not a string`)
  }
}

export const toOutgoing = (tree: unknown, metadata: Metadata): Outgoing => {
  checkMetadata(metadata)
  const names = nameLeaves(tree)
  const ordered = leaves<unknown>(names) as string[]
  const tensors = tensorEntries('toSafetensors', tree).map(([path, tensor], i) =>
    atLeaf('toSafetensors', path, () => sourceOf(ordered[i], tensor)),
  )
  const sorted = Object.entries(metadata).sort(([a], [b]) => (a < b ? -1 : 1))
  return arrange(tensors, { ...Object.fromEntries(sorted), [STRUCTURE_KEY]: writeStructure(names) })
}

/**
 * The bytes of a safetensors file. Other tools see each leaf under its dotted path, and `fromSafetensors` restores
 * the exact structure. Equal trees give equal bytes.
 */
export const toSafetensors = (tree: unknown, metadata: Readonly<Record<string, string>> = {}): Uint8Array =>
  joined(toOutgoing(tree, metadata ?? {}))

export const fromParts = ({ tensors, metadata: { [STRUCTURE_KEY]: record, ...metadata } }: Parts): Safetensors => {
  const byName = new Map(tensors.map((tensor) => [tensor.name, tensor]))
  const names = [...byName.keys()]
  const flat = flatten<unknown>(record === undefined ? nestNames(names) : readStructure(record, names))
  const loaded = tf.tidy(() =>
    flat.leaves.map((leaf) => {
      const { name, dtype, shape, data } = byName.get(leaf as string)!
      return tf.tensor(decodeValues(name, dtype, data), [...shape], ELEMENTS.get(dtype)!.dtype)
    }),
  )
  return { tree: unflatten(flat.structure, loaded), metadata: Object.freeze(metadata) }
}

/**
 * Reads a safetensors file, ours or another tool's. Floats become float32 and integers int32; a value that does not
 * fit is an error. The header is checked in full before any tensor is made.
 */
export const fromSafetensors = (bytes: Uint8Array | ArrayBuffer): Either<Error, Safetensors> =>
  tryCatch(
    () => fromParts(splitFile(ArrayBuffer.isView(bytes) ? bytes : new DataView(bytes))),
    (cause) => new Error(`Cannot read safetensors: ${toError(cause).message}`, { cause }),
  )
