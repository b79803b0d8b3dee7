// Tensors in the input and the output of jobs.
import { leaves } from '../../tree'
import { fromSafetensors, toSafetensors, type TensorTree } from '../../ttensor'
import { orThrow } from './awaitable'
import { refined } from './setting'

export const Bytes = refined<Uint8Array>('bytes', (value) => value instanceof Uint8Array)

/** A tree as safetensors. */
export const treeToBytes = async (tree: TensorTree): Promise<Uint8Array> => {
  // On a GPU, only a tensor that has been awaited can be read synchronously.
  await Promise.all(leaves(tree).map((leaf) => leaf.data()))
  return toSafetensors(tree)
}

/** The tensors are the caller's. */
export const treeFromBytes = <T extends TensorTree = TensorTree>(bytes: Uint8Array): T =>
  orThrow(fromSafetensors(bytes)).tree as T
