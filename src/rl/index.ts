// Training, and what it leaves.
export { train, type Run, type TrainOptions } from './api/train'
export type { Review, RunHooks, RunPlan, RunStage, Snapshot } from './run/stage'
export { everySteps, periodicEvaluation, stopWhen, type PeriodicEvaluationOptions } from './run/stages'
export type { Progress } from './run/progress'
export { evaluate, type EvaluateOptions, type Evaluation, type EvaluationProgress } from './run/evaluate'
export { recordEpisode, type Recording, type RecordOptions } from './run/record'
export { sampled, type Player, type Policy } from './run/policy'
export { onRawObservations } from './run/as-trained'
export { withSettings } from './api/with-settings'
export type { LoadOptions } from './api/stored/manifest'
export { loadPolicy, policyToBytes } from './api/stored/policy-file'
export type { AwaitableTask } from './core/awaitable'
export { InputError } from './core/input-error'
export type { Executor, JobKind, Workplace } from './core/executor'

// Algorithms.
export { algorithms } from './algorithms/catalogue'
export { a2c } from './algorithms/policy/a2c'
export { impala } from './algorithms/policy/impala'
export { pg } from './algorithms/policy/pg'
export { ppo } from './algorithms/policy/ppo'
export { ppoOffpolicy } from './algorithms/policy/ppo-offpolicy'
export { ppoPg } from './algorithms/policy/ppo-pg'
export { randomBaseline } from './algorithms/policy/random'
export { c51 } from './algorithms/value/c51'
export { dqn } from './algorithms/value/dqn'
export { fqf } from './algorithms/value/fqf'
export { iqn } from './algorithms/value/iqn'
export { mdqn } from './algorithms/value/mdqn'
export { qrdqn } from './algorithms/value/qrdqn'
export { r2d2 } from './algorithms/value/r2d2'
export { d4pg } from './algorithms/control/d4pg'
export { ddpg } from './algorithms/control/ddpg'
export { discreteSac } from './algorithms/control/discrete-sac'
export { pdqn } from './algorithms/control/pdqn'
export { sac } from './algorithms/control/sac'
export { td3 } from './algorithms/control/td3'
export { alphazero } from './algorithms/planning/alphazero'
export { efficientzero } from './algorithms/planning/efficientzero'
export { gumbelMuzero } from './algorithms/planning/gumbel-muzero'
export { muzero } from './algorithms/planning/muzero'
export { sampledEfficientzero } from './algorithms/planning/sampled-efficientzero'
export { stochasticMuzero } from './algorithms/planning/stochastic-muzero'
export { atoc } from './algorithms/teams/atoc'
export { coma } from './algorithms/teams/coma'
export { independent, independentLearners, type IndependentConfig } from './algorithms/teams/independent'
export { maddpg } from './algorithms/teams/maddpg'
export { mappo } from './algorithms/teams/mappo'
export { qmix } from './algorithms/teams/qmix'
export { vdn } from './algorithms/teams/vdn'
export { league } from './algorithms/population/league'
export { nfsp } from './algorithms/population/nfsp'
export { psro } from './algorithms/population/psro'
export { selfPlay } from './algorithms/population/self-play'
export { bc } from './algorithms/offline/bc'
export { cql } from './algorithms/offline/cql'
export { discreteCql } from './algorithms/offline/discrete-cql'
export { dt } from './algorithms/offline/dt'
export { iql } from './algorithms/offline/iql'
export { sqil } from './algorithms/offline/sqil'
export { gmpg } from './algorithms/generative/gmpg'
export { gmpo } from './algorithms/generative/gmpo'
export { qgpo } from './algorithms/generative/qgpo'
export { srpo } from './algorithms/generative/srpo'

// Games and populations.
export { withLearner } from './algorithms/population/scheme'
export { uctOpponent } from './algorithms/arenas/uct'
export { exploitability, populationOf } from './algorithms/population/exploitability'
export type { Exploitability, Population, GameStrategy } from './algorithms/population/exploitability'
export { metaSolvers, type AlphaRankOptions, type Mixtures } from './algorithms/population/shared/meta-solvers'

// Datasets.
export { collect, type CollectOptions } from './run/collect'
export {
  toDataset,
  type Dataset,
  type DatasetFields,
  type LoggedSteps,
  type DatasetOmission,
  type Labels,
  type ReadingOptions,
} from './datasets/dataset'

// Changing an algorithm.
export { variant, type PipelineAlgorithm } from './learning/variant'
export { pipeline, type Pipeline } from './learning/pipeline'
export { step, type Step, type StepContext } from './learning/step'
export * as steps from './api/steps'
export type { Networks } from './networks/own'
export type { PolicyModel } from './networks/policy-model'
export type { QModel } from './algorithms/value/model'
export type { RecurrentQModel } from './algorithms/value/r2d2'
export type { SoftModel } from './algorithms/control/soft'
export type { DeterministicModel } from './algorithms/control/deterministic'
export type { FactoredModel } from './algorithms/teams/shared/factored'
export type { JointModel } from './algorithms/teams/shared/deterministic'
export type { MaddpgModel } from './algorithms/teams/maddpg'
export type { AtocModel } from './algorithms/teams/atoc'
export type { NfspModel } from './algorithms/population/nfsp'
export type { PlanningModel } from './algorithms/planning/shared/agent'
export type { MuZeroModel } from './algorithms/planning/muzero'
export type { EfficientZeroModel } from './algorithms/planning/efficientzero'
export type { StochasticMuZeroModel } from './algorithms/planning/stochastic-muzero'

// Defining an algorithm.
export type {
  Actor,
  Agent,
  AgentState,
  Decision,
  Memory,
  Metrics,
  RolloutSize,
  Scalars,
  Transitions,
} from './core/agent'
export { algorithm } from './core/algorithm'
export type { Algorithm, AlgorithmHooks, ConfigOf, DataUse, Preset, Surroundings, Trial, Tuned } from './core/algorithm'
export { checkSettings, type RunConfig, type Settings } from './core/config'
export { setting, type Setting } from './core/setting'
export { needs, type Need } from './core/needs'
export { trainingFor, type IterationReport, type Training, type TrainingState } from './run/online'

// Learning from a dataset.
export type { CloningModel } from './algorithms/offline/bc'
export type { SequenceModel } from './algorithms/offline/dt'
export type { InSampleCritic } from './algorithms/offline/in-sample'
export type { IqlModel } from './algorithms/offline/iql'
export type { GenerativePolicyModel } from './algorithms/generative/model'
export { withDataset } from './datasets/hooks'
export type { DataStatistics, EpisodePosition, PreparedData } from './datasets/prepare'
export { offlineTraining } from './run/offline'
export { offlineAgent, offlineSettings, type OfflineRule, type OfflineState } from './learning/offline'
export { transitionSampler, windowSampler, type Sampler, type WindowBatch } from './learning/offline-batches'
export type { LearningRule, TransitionBatch } from './learning/off-policy'

// Functions of learning, and networks.
export { flattenTime } from './core/time'
export { nextValues } from './returns/next-values'
export { scaleRewards, standardize, withAdvantages } from './learning/advantages'
export type { Advantages } from './learning/advantages'
export { gradientStep, learner, minibatchEpochs } from './learning/learn'
export type { EpochOptions, Learner, Loss, Update } from './learning/learn'
export { replayUpdates, type ReplayUpdateOptions } from './learning/replay'
export type { ActionDistribution } from './networks/actions'
export { policyNetwork, valueNetwork } from './networks/actor-critic'
export type { Network, NetworkOptions, PolicyParams } from './networks/actor-critic'
export type { TowerParams, ValueNetwork, ValueParams } from './networks/actor-critic'
export type { ImageOptions } from './networks/images'
export type { ObservationMoments } from './networks/observations'

// Returns.
export type { BootstrappedSteps, ValuedSteps } from './returns/backup'
export { nStepReturns, nStepReward, type Discounted, type NStepOptions } from './returns/n-step'
export { retrace, vTrace, type OffPolicySteps, type VTraceOptions } from './returns/off-policy'
export { rescaleValue, unscaleValue } from './returns/rescaling'
export { support, type Support } from './returns/support'
export { gae, lambdaReturns, monteCarloReturns, upgoReturns, type TraceOptions } from './returns/traces'

// Losses.
export { comaLoss, type ComaPrediction, type ComaTargets } from './losses/coma'
export { c51Loss, fractionLoss, quantileLoss, quantileMidpoints } from './losses/distributional'
export type { FractionStep, QuantileStep } from './losses/distributional'
export { explorationLoss, klLoss, policyValueLoss, type PolicyValueTargets } from './losses/logits'
export { a2cLoss, policyGradientLoss } from './losses/policy-gradient'
export type { ActorCriticMetrics, ActorCriticPrediction } from './losses/policy-gradient'
export type { ActorCriticTargets, LossWeights } from './losses/policy-gradient'
export { ppoLoss, type PpoLossOptions, type PpoMetrics, type PpoSamples } from './losses/ppo'
export { huber, weightedMean } from './losses/reduce'
export { atAction, munchausenError, qError, tdError, tdTarget } from './losses/td'
export type { MunchausenOptions, QStep, TdOptions } from './losses/td'
export { infoNceLoss } from './losses/info-nce'
export { actionDiversityLoss, covarianceLoss, dynamicsLoss, thoughtConsistencyLoss } from './losses/latent-losses'
export type { DynamicsLossOptions } from './losses/latent-losses'
export { stDim, type FramePairs, type StDim, type StDimParams } from './losses/st-dim'

// Replay.
export { observedBytes, replayBuffer, transitionBuffer } from './replay/buffer'
export { stalenessLimit, useLimit } from './replay/middleware'
export type { ByteLeaves, FoundItems, ItemPatch, ReplayBuffer, ReplayMiddleware } from './replay/types'
export type { ReplayOptions, ReplaySelection, ReplayState, SampledItems, SampleOptions } from './replay/types'
export { nStepAt, sequencesAt, type SequenceOptions } from './replay/windows'

// Exploration.
export type { BonusOptions } from './learning/bonuses'
export type { GoalReward } from './learning/hindsight'
export { curiosity } from './networks/curiosity'
export type { Curiosity, CuriosityOptions, CuriosityParams, CuriositySteps } from './networks/curiosity'
export { boltzmann, boltzmannGumbel, epsilonGreedy, greedy, maxBoltzmann } from './exploration/discrete'
export type { ExplorationRate, MaskOption } from './exploration/discrete'
export { gaussianNoise, ornsteinUhlenbeck, type OrnsteinUhlenbeckOptions } from './exploration/noise'
export { scoreSchedule } from './exploration/score-schedule'
export type { ScoreSchedule, ScoreScheduleOptions, ScoreState } from './exploration/score-schedule'
