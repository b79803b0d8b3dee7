import { adamW, cosineSchedule, withAccumulation, withClipping, type Optimizer } from '../nn'
import { setting, type ConfigOf } from '../rl'

export const optimizerSettings = {
  learningRate: setting.positive(6e-3, 'Peak learning rate of AdamW, with cosine decay to 0.'),
  warmupShare: setting.fraction(0.05, 'Learning-rate warm-up, as a fraction of the run.'),
  weightDecay: setting.nonNegative(0.01, 'Decoupled weight decay of AdamW.'),
  maxGradNorm: setting.positive(1, 'Gradient clipping: the largest global norm.'),
  accumulation: setting.integer(1, 1024)(1, 'Gradient accumulation: batches in each update.'),
}

/** For a run of so many `batches`. */
export const optimizerFor = (config: ConfigOf<typeof optimizerSettings>, batches: number): Optimizer => {
  const { weightDecay, accumulation } = config
  const steps = Math.ceil(batches / accumulation)
  const warmup = Math.min(Math.floor(steps * config.warmupShare), steps - 1)
  const learningRate = cosineSchedule({ from: config.learningRate, to: 0, steps, warmup })
  const optimizer = withClipping(adamW({ learningRate, weightDecay, beta2: 0.99 }), config.maxGradNorm)
  return accumulation === 1 ? optimizer : withAccumulation(optimizer, accumulation)
}
