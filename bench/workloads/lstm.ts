import type { Tensor } from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import { random } from 'tensorgrove/ttensor'
import type { Workload } from './workload'

const core = nn.lstm({ inputs: 64, outputs: 64 })

/** The gradient of the mean squared output with respect to the weights. */
export const lstmGradient: Workload<nn.LstmParams, { readonly xs: Tensor }> = {
  kind: 'lstm',
  title: 'LSTM 64, 32 steps, batch 32, forward and backward',
  init: core.init,
  batch: (key) => ({ xs: random.normal(key, [32, 32, 64]) }),
  loss: (params, { xs }) => core.apply(params, xs).square().mean(),
}
