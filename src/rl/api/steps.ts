// `steps` in tensorgrove/rl: all that the built-in pipelines are made of. A step has the name of its function.
export { every, gradientStep, gradientStepOn, minibatchEpochs, scaleRewards } from '../learning/steps'
export { initObservationMoments, stDimLoss, updateObservationMoments, updateTarget } from '../learning/steps'
export { normalizeRewards, updateRewardMoments } from '../learning/reward-moments'
export { replay } from '../learning/off-policy-replay'
export { curiosityBonus, explorationBonus, rndBonus } from '../learning/bonuses'
export { hindsight } from '../learning/hindsight'
export { replaySequences } from '../learning/off-policy-sequences'
export { replayRollouts } from '../learning/on-policy-replay'
export * from '../algorithms/policy/steps'
export { proximalPolicy } from '../algorithms/policy/ppo-offpolicy'
export { greedyNextAction, quantileRegressionLoss, qValues, targetQValues, tdLoss } from '../algorithms/value/steps'
export { categoricalLoss } from '../algorithms/value/c51'
export { fractionProposalLoss } from '../algorithms/value/fqf'
export { munchausenLoss } from '../algorithms/value/mdqn'
export { sequenceTdLoss } from '../algorithms/value/steps'
export { unrollQValues } from '../algorithms/value/r2d2'
export { boltzmann, epsilonGreedy, maxBoltzmann } from '../algorithms/value/exploration'
export { criticLoss, criticValues } from '../algorithms/control/steps'
export { softActorLoss, softTargetValue, temperatureLoss } from '../algorithms/control/soft'
export {
  deterministicActorLoss,
  encodeObservations,
  targetAction,
  targetValue,
} from '../algorithms/control/deterministic-steps'
export { categoricalCriticLoss } from '../algorithms/control/d4pg'
export { targetPolicySmoothing } from '../algorithms/control/td3'
export { sampleTransitions, sampleWindows } from '../learning/offline'
export { cloningLoss } from '../algorithms/offline/bc'
export { conservativeLoss } from '../algorithms/offline/cql'
export { conservativeQLoss } from '../algorithms/offline/discrete-cql'
export { nextActionLoss, updateReturnRange } from '../algorithms/offline/dt'
export { expectileLoss, inSampleTargets } from '../algorithms/offline/in-sample'
export { advantageWeights } from '../algorithms/offline/iql'
export { mixDemonstrations } from '../algorithms/offline/sqil'
export { advantageEnergy, behaviourLoss, copyBehaviour, extractPolicy, pretrain } from '../algorithms/generative/steps'
export { reverseKlLoss } from '../algorithms/generative/gmpg'
export { weightedMatchingLoss } from '../algorithms/generative/gmpo'
export { contrastiveEnergyLoss } from '../algorithms/generative/qgpo'
export { scoreRegularizedLoss } from '../algorithms/generative/srpo'
export { augmentBySymmetry, reanalyse, replaySegments, storeSearches } from '../algorithms/planning/shared/steps'
export { predict, represent, searchPolicyLoss, searchValueLoss } from '../algorithms/planning/shared/steps'
export { rewardLoss, unrollDynamics } from '../algorithms/planning/muzero'
export { consistencyLoss, valuePrefixLoss } from '../algorithms/planning/efficientzero'
export { afterstateLoss, chanceLoss, unrollAfterstates } from '../algorithms/planning/stochastic-muzero'
export { agentQValues, mixValues } from '../algorithms/teams/shared/factored'
export { counterfactualLoss, lambdaTargets } from '../algorithms/teams/coma'
export { maskInactive } from '../algorithms/teams/mappo'
export { agentRewards, jointActorLoss, jointCriticLoss } from '../algorithms/teams/shared/deterministic'
export { jointTargetValue, replayAgentRewards } from '../algorithms/teams/shared/deterministic'
export { deviationValues } from '../algorithms/teams/maddpg'
export { attentionLoss, communicate } from '../algorithms/teams/atoc'
export {
  averagePolicyLoss,
  learnBestResponse,
  replayReservoir,
  storeBestResponses,
} from '../algorithms/population/nfsp'
