// Layers
export { initAll, type Layer, type ParamsOf } from './layer'
export { attention } from './layers/attention'
export type { AttentionInputs, Attention, AttentionOptions, AttentionParams } from './layers/attention'
export { conv, convNet, type ConvNetOptions, type Convolution, type ConvOptions, type ConvNet } from './layers/conv'
export { dense, mlp, type DenseOptions, type DenseParams, type MlpOptions, type MlpParams } from './layers/dense'
export { embedding, type EmbeddingOptions, type EmbeddingParams } from './layers/embedding'
export { mixtureOfExperts, swiGlu } from './layers/experts'
export type { ExpertsOptions, ExpertsParams, MixtureOfExperts, SwiGluOptions, SwiGluParams } from './layers/experts'
export { mixer, type MixerInput, type MixerOptions, type MixerParams } from './layers/mixer'
export { dropout, noisyDense, type NoisyDense, type NoisyDenseOptions, type NoisyDenseParams } from './layers/noise'
export { batchNorm, layerNorm } from './layers/normalization'
export type { BatchNorm, BatchNormOptions, BatchNormState, LayerNormOptions, NormParams } from './layers/normalization'
export { popArt, type PopArt, type PopArtOptions, type PopArtState } from './layers/pop-art'
export { bidirectional, gru, lstm } from './layers/recurrent'
export type { GruParams, LstmParams, LstmState, Recurrent, RecurrentOptions, UnrollOptions } from './layers/recurrent'
export { residualBlock, type ResidualOptions, type ResidualParams } from './layers/residual'
export { sequential } from './layers/sequential'
export { transformerBlock } from './layers/transformer'
export type {
  TransformerBlock,
  TransformerBlockInputs,
  TransformerBlockOptions,
  TransformerBlockParams,
} from './layers/transformer'
export { convVae, type ConvVae, type ConvVaeOptions, type ConvVaeParams } from './layers/vae'
export { activation, type Activation } from './activations'
export { fanInUniform, normal, orthogonal, type Initializer } from './initializers'
export { encoder } from './encoder'
export type { Encoder, EncoderOptions, EncoderParams, SpaceLike, EncodedImage } from './encoder'
export type { Moments } from './moments'

// Distributions
export { bernoulli, type Bernoulli } from './distributions/bernoulli'
export { categorical, multiCategorical, type Categorical, type MultiCategorical } from './distributions/categorical'
export type { Distribution } from './distributions/distribution'
export { gaussian, tanhGaussian, type Gaussian, type TanhGaussian } from './distributions/gaussian'

// Generative models
export { energyGuide, type EnergyGuide } from './generative/energy-guide'
export { diffusion, flowMatching } from './generative/model'
export type {
  FlowOptions,
  GenerativeModel,
  Guidance,
  LogProbOptions,
  NoiseScales,
  FlowSampleOptions,
} from './generative/model'
export type { GenerativeOptions } from './generative/network'
export type { Solver, SolverOptions } from './generative/ode'

// Optimisers and schedules
export type { Optimizer, OptimizerState } from './optimizers/optimizer'
export { adam, adamW, rmsprop, sgd, type AdamOptions, type RmspropOptions, type SgdOptions } from './optimizers/rules'
export { polyak, withAccumulation, withClipping } from './optimizers/wrappers'
export { constantSchedule, cosineSchedule, exponentialSchedule, linearSchedule, type Schedule } from './schedules'
