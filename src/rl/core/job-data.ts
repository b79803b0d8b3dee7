// Tensors in the input and the output of jobs.
import * as t from 'io-ts'
import { leaves } from '../../tree'
import { fromSafetensors, toSafetensors, type TensorTree } from '../../ttensor'
import { orThrow } from './awaitable'

const isBytes = (value: unknown): value is Uint8Array => value instanceof Uint8Array

export const Bytes = new t.Type<Uint8Array>(
  'bytes',
  isBytes,
  (value, context) => (isBytes(value) ? t.success(value) : t.failure(value, context)),
  t.identity,
)

/** A tree as safetensors. */
export const treeToBytes = async (tree: TensorTree): Promise<Uint8Array> => {
  // On a GPU, only a tensor that has been awaited can be read synchronously.
  await Promise.all(leaves(tree).map((leaf) => leaf.data()))
  return toSafetensors(tree)
}

/** The tensors are the caller's. */
export const treeFromBytes = <T extends TensorTree = TensorTree>(bytes: Uint8Array): T =>
  orThrow(fromSafetensors(bytes)).tree as T
