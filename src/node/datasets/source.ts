// What the readers of all formats share.
import type { Spec } from '../../envs'
import type { Fields } from '../../rl/datasets/assemble'
import { column, type Values } from '../../rl/datasets/columns'
import type { DatasetOmission } from '../../rl/datasets/dataset'
import type { Locate } from '../../rl/datasets/spaces'
import { reading } from '../../rl/api/stored/manifest'
import { sizeOf } from '../../ttensor/check'
import { meaningsOf, nest } from './names'

export type DatasetFormat = 'safetensors' | 'minari' | 'd4rl' | 'npz' | 'csv' | 'jsonl'

/** What a file holds, before it is checked. */
export interface Contents {
  readonly format: DatasetFormat
  readonly fields: Fields
  readonly spec?: Partial<Spec>
  readonly missing?: readonly DatasetOmission[]
  readonly locate?: Locate
}

/** Its errors complete the sentence "Cannot load FILE: ...". */
export type Reader = (path: string, warn: (message: string) => void) => Promise<Contents>

/** For a `catch`: completes that sentence. */
export const cannotLoad =
  (path: string) =>
  (error: unknown): never =>
    reading(path, () => {
      throw error
    })

export const MAX_BYTES = 2 ** 31 - 1

/** Call it before anything is allocated. */
export const refuseOversize = (elements: number): void => {
  if (4 * elements <= MAX_BYTES) return
  throw new Error(`its tensors would take ${((4 * elements) / 2 ** 30).toFixed(1)} GB, and the limit is 2 GB`)
}

/** An array in a file, which is read only if it is used. */
export interface StoredArray {
  readonly name: string
  readonly shape: readonly number[]
  read(): Values | Promise<Values>
}

export const fieldsOf = async (arrays: readonly StoredArray[], warn: (message: string) => void): Promise<Fields> => {
  const meanings = meaningsOf(
    arrays.map(({ name }) => name),
    warn,
  )
  const used = arrays.flatMap((array, i) => (meanings[i] ? [{ array, ...meanings[i] }] : []))
  refuseOversize(used.reduce((sum, { array }) => sum + sizeOf(array.shape), 0))
  const placed = []
  for (const { array, field, keys } of used)
    placed.push([[field, ...keys], column(await array.read(), array.shape)] as const)
  return nest(placed)
}

/** Stores a number. A float may round, but an integer must fit. */
export const store = (values: Values, at: number, value: number | bigint, name: string): void => {
  values[at] = Number(value)
  if (values instanceof Float32Array || values[at] === Number(value)) return
  throw new Error(`${name} holds ${value}, which does not fit in 32 bits`)
}
