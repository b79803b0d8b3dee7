import type { Tensor } from '@tensorflow/tfjs'

/** A tensor, or a nested record of tensors. */
export type TensorTree = Tensor | { readonly [key: string]: TensorTree }
