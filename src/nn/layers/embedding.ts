import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { requireSizes } from '../checks'
import { type Initializer, normal } from '../initializers'
import { applying, type Layer } from '../layer'

export type EmbeddingParams = { readonly table: Tensor }

export interface EmbeddingOptions {
  /** The number of different indices. */
  readonly count: number
  readonly features: number
  /** `normal(1)` by default. */
  readonly initializer?: Initializer
}

/** Indices `[...]` to their rows `[..., features]` of a `[count, features]` table. */
export const embedding = (options: EmbeddingOptions): Layer<EmbeddingParams> => {
  requireRecords('embedding', { options })
  const { count, features, initializer = normal() } = options
  requireSizes('embedding', { count, features })
  return {
    init: (key) => Object.freeze({ table: initializer(key, [count, features]) }),
    apply: applying('embedding', ['table'], ({ table }, indices) =>
      tf.gather(table, indices.flatten().toInt()).reshape([...indices.shape, features]),
    ),
  }
}
