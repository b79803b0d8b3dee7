import { convolutionKernels } from './convolution'
import { elementwiseKernels } from './elementwise'
import { indexingKernels } from './indexing'
import { productKernels } from './products'
import { reductionKernels } from './reductions'
import { resizeKernels } from './resize'
import { shapeKernels } from './shapes'
import type { Lowerings } from './types'

/** Every TensorFlow.js kernel that `jit` compiles. */
export const lowerings: Lowerings = {
  ...elementwiseKernels,
  ...shapeKernels,
  ...reductionKernels,
  ...indexingKernels,
  ...productKernels,
  ...convolutionKernels,
  ...resizeKernels,
}
