import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { flatten, unflatten, type Mapped } from '../../tree'

export type Data = Float32Array | Int32Array | Uint8Array

export const dispose = tf.dispose as (tensors: unknown) => void

/** For a `catch`: disposes tensors that a failure has left without an owner. */
export const freeing =
  (tensors: unknown) =>
  (error: unknown): never => {
    dispose(tensors)
    throw error
  }

/** The elements of every leaf. The read is asynchronous because a GPU's is. */
export const readTree = async <T>(tensors: T): Promise<Mapped<T, Data>> => {
  const { leaves, structure } = flatten(tensors)
  return unflatten(structure, await Promise.all((leaves as Tensor[]).map((leaf) => leaf.data())))
}
