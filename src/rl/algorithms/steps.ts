// The steps that algorithms share, as their files use them: `steps.gae(config)`. A step has the name of its function.

// Every family.
export { every, gradientStep, gradientStepOn, minibatchEpochs, scaleRewards, updateTarget } from '../learning/steps'
export { initObservationMoments, stDimLoss, updateObservationMoments } from '../learning/steps'
export { normalizeRewards, updateRewardMoments } from '../learning/reward-moments'
export { curiosityBonus, explorationBonus, rndBonus } from '../learning/bonuses'
export { hindsight } from '../learning/hindsight'
export { replay } from '../learning/off-policy-replay'
export { replaySequences } from '../learning/off-policy-sequences'
export { replayRollouts } from '../learning/on-policy-replay'
export { sampleTransitions, sampleWindows } from '../learning/offline'

// One family each.
export * from './policy/steps'
export { greedyNextAction, quantileRegressionLoss, qValues, sequenceTdLoss, targetQValues, tdLoss } from './value/steps'
export { boltzmann, epsilonGreedy, maxBoltzmann } from './value/exploration'
export { criticLoss, criticValues, deterministicActorLoss, encodeObservations } from './control/steps'
export { targetAction, targetValue } from './control/steps'
export { softActorLoss, softTargetValue, temperatureLoss } from './control/soft'
export { expectileLoss, inSampleTargets } from './offline/in-sample'
export { advantageEnergy, behaviourLoss, copyBehaviour, extractPolicy, pretrain } from './generative/steps'
export { augmentBySymmetry, reanalyse, replaySegments, storeSearches } from './planning/shared/steps'
export { predict, represent, searchPolicyLoss, searchValueLoss } from './planning/shared/steps'
export { agentQValues, mixValues } from './teams/shared/factored'
export { agentRewards, jointActorLoss, jointCriticLoss } from './teams/shared/deterministic'
export { jointTargetValue, replayAgentRewards } from './teams/shared/deterministic'
