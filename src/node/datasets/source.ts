// What the readers of all formats share.
import type { Spec } from '../../envs'
import type { Fields } from '../../rl/datasets/assemble'
import type { Values } from '../../rl/datasets/columns'
import type { DatasetOmission, Labels } from '../../rl/datasets/dataset'
import type { Origin } from '../../rl/datasets/origin'
import type { Locate } from '../../rl/datasets/spaces'
import { reading } from '../../rl/api/stored/manifest'
import { sizeOf } from '../../ttensor/check'
import { InputError } from '../../rl/core/input-error'
import { errorCode } from '../files'
import type { Reading } from './options'

export type DatasetFormat = 'safetensors' | 'minari' | 'd4rl' | 'npz' | 'csv' | 'jsonl' | 'json' | 'parquet' | 'arrow'

/** What a file holds, before it is checked. */
export interface Contents {
  readonly format: DatasetFormat
  readonly fields: Fields
  readonly spec?: Partial<Spec>
  readonly missing?: readonly DatasetOmission[]
  readonly labels?: Labels
  readonly origin?: Origin
  readonly locate?: Locate
}

/** Its errors complete the sentence "Cannot load FILE: ...". */
export type Reader = (path: string, reading: Reading) => Promise<Contents>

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

/** `[2, 0]`, for the element `at` of an array. */
export const indexText = (shape: readonly number[], at: number): string =>
  shape.length === 0
    ? ''
    : `[${shape.map((length, axis) => Math.floor(at / sizeOf(shape.slice(axis + 1))) % length).join(', ')}]`

type Named = { readonly name: string; readonly shape: readonly number[] }

const refuseMisfit = (values: Values, { name, shape }: Named, at: number, value: number | bigint): void => {
  // NaN and infinity are told later, unless they turn out to be padding.
  if (values instanceof Float32Array && !Number.isFinite(Number(value))) return
  throw new Error(`${name}${indexText(shape, at)} holds ${value}, which does not fit in 32 bits`)
}

/** Stores a number of `array`. A float may round, but not to infinity, and an integer must fit. */
export const store = (values: Values, at: number, value: number | bigint, array: Named): void => {
  values[at] = Number(value)
  if (values instanceof Float32Array ? !Number.isFinite(values[at]) : values[at] !== Number(value))
    refuseMisfit(values, array, at, value)
}

/** An optional peer, or an error that says how to get it. */
export const optional = <A>(loading: Promise<A>, name: string, what: string): Promise<A> =>
  loading.catch((cause) => {
    if (!errorCode(cause).endsWith('MODULE_NOT_FOUND')) throw cause
    throw new InputError(`${what} need one more package: npm install ${name}.`, { cause })
  })
