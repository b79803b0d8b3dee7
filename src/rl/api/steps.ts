// `steps` in tensorgrove/rl: all that the built-in pipelines are made of. A step has the name of its function.
export { every, gradientStep, gradientStepOn, minibatchEpochs, scaleRewards } from '../learning/steps'
export { stDimLoss, updateObservationMoments, updateTarget } from '../learning/steps'
export { replay } from '../learning/off-policy-replay'
export { replaySequences } from '../learning/off-policy-sequences'
export { replayRollouts } from '../learning/on-policy-replay'
export * from '../algorithms/policy/steps'
export { proximalPolicy } from '../algorithms/policy/ppo-offpolicy'
export { greedyNextAction, quantileRegressionLoss, qValues, targetQValues, tdLoss } from '../algorithms/value/steps'
export { categoricalLoss } from '../algorithms/value/c51'
export { fractionProposalLoss } from '../algorithms/value/fqf'
export { munchausenLoss } from '../algorithms/value/mdqn'
export { sequenceTdLoss, unrollQValues } from '../algorithms/value/r2d2'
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
