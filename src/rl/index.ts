export type { Agent, Metrics, Transitions } from './agent'
export type { AgentState, Decision, RolloutSize } from './agent'
export { algorithms } from './agents/catalogue'
export { ppo } from './agents/ppo'
export { algorithm, type Algorithm, type ConfigOf } from './algorithm'
export { InputError } from './config/input-error'
export { setting } from './config/setting'
export { curiosity } from './exploration/curiosity'
export type { Curiosity, CuriosityOptions, CuriosityParams, CuriositySteps } from './exploration/curiosity'
export { boltzmann, boltzmannGumbel, epsilonGreedy, greedy, maxBoltzmann } from './exploration/discrete'
export type { Masked, ExplorationRate } from './exploration/discrete'
export { gaussianNoise, ornsteinUhlenbeck, type OrnsteinUhlenbeckOptions } from './exploration/noise'
export { scoreSchedule } from './exploration/score-schedule'
export type { ScoreSchedule, ScoreScheduleOptions, ScoreState } from './exploration/score-schedule'
export { c51Loss, fractionLoss, quantileLoss, quantileMidpoints } from './losses/distributional'
export type { FractionStep, QuantileStep } from './losses/distributional'
export { a2cLoss, policyGradientLoss } from './losses/policy-gradient'
export type {
  ActorCriticMetrics,
  LossWeights,
  ActorCriticPrediction,
  ActorCriticTargets,
} from './losses/policy-gradient'
export { ppoLoss } from './losses/ppo'
export type { PpoLossOptions, PpoMetrics, PpoSamples } from './losses/ppo'
export { huber, weightedMean } from './losses/reduce'
export { atAction, munchausenError, qError, tdError, tdTarget } from './losses/td'
export type { MunchausenOptions, QStep, TdOptions } from './losses/td'
export type { ActionDistribution } from './networks/actions'
export { policyNetwork, valueNetwork } from './networks/actor-critic'
export type {
  Network,
  NetworkOptions,
  PolicyParams,
  TowerParams,
  ValueNetwork,
  ValueParams,
} from './networks/actor-critic'
export type { ObservationMoments } from './networks/observations'
export { replayBuffer, transitionBuffer } from './replay/buffer'
export { stalenessLimit, useLimit } from './replay/middleware'
export type { FoundItems, ItemPatch, ReplayBuffer, ReplayMiddleware, ReplayOptions, ReplayState } from './replay/types'
export type { SampledItems, SampleOptions, ReplaySelection } from './replay/types'
export { nStepAt, sequencesAt, type SequenceOptions } from './replay/windows'
export type { BootstrappedSteps, ValuedSteps } from './returns/backup'
export { nStepReturns, nStepReward, type Discounted, type NStepOptions } from './returns/n-step'
export { retrace, vTrace, type OffPolicySteps, type VTraceOptions } from './returns/off-policy'
export { rescaleValue, unscaleValue } from './returns/rescaling'
export { support, type Support } from './returns/support'
export { gae, lambdaReturns, monteCarloReturns, upgoReturns, type TraceOptions } from './returns/traces'
export type { AwaitableTask } from './run/awaitable'
export { evaluate, type Evaluation } from './run/evaluate'
export { recordEpisode, type EvaluateOptions, type Recording, type RecordOptions } from './run/evaluate'
export type { Policy } from './run/policy'
export type { Progress } from './run/progress'
export type { Review, RunHooks, RunPlan, RunStage, Snapshot } from './run/stage'
export { everySteps, periodicEvaluation, stopWhen, type PeriodicEvaluationOptions } from './run/stages'
export type { LoadOptions } from './run/stored/manifest'
export { loadPolicy, policyToBytes } from './run/stored/policy-file'
export { train, type Run, type TrainOptions } from './run/train'
export { flattenTime, scaleRewards, standardize, withAdvantages, type Advantages } from './stages/advantages'
export { gradientStep, learner, minibatchEpochs, type Learner, type Loss, type Update } from './stages/learn'
export type { EpochOptions } from './stages/learn'
export { replayUpdates, type ReplayUpdateOptions } from './stages/replay'
