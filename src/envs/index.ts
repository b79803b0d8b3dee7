export { environments } from './catalogue'
export { acrobot } from './classic/acrobot'
export { cartPole } from './classic/cart-pole'
export { mountainCar, mountainCarContinuous } from './classic/mountain-car'
export { pendulum } from './classic/pendulum'
export { environment, type Env, type Outcome, type Situation, type Spec } from './env'
export * as features from './features'
export { checkEnv, type CheckOptions, type EnvProblem } from './host/check'
export { driver, type Driver } from './host/driver'
export type { Observed, Picture, Stateful, StatefulStep } from './host/host'
export { stateful, type StatefulDefinition } from './host/stateful'
export { box, discrete, multiBinary, multiDiscrete } from './spaces'
export type { Batch, Bound, Box, Discrete, MultiBinary, MultiDiscrete, Space, SpaceTree } from './spaces'
export { actionMask, maskSpace } from './spaces-mask'
export type { Plain } from './spaces-plain'
export { sampleSpace } from './spaces-sample'
export { breakout } from './tasks/breakout'
export { parking } from './tasks/parking'
export { recall } from './tasks/recall'
export { clipActions, mapAction, repeatAction, rescaleActions } from './wrappers/actions'
export { autoReset, episodeStatistics, episodicLife, openWith, timeLimit, type Episode } from './wrappers/episodes'
export { frameStack, withPreviousStep, type Stacked, type WithPreviousStep } from './wrappers/history'
export { normalizeObservations, normalizeRewards } from './wrappers/normalize'
export type { FrozenStatistics, NormalizeOptions, Statistics, StatisticsOf } from './wrappers/normalize'
export {
  flattenObservations,
  mapObservation,
  resizeImages,
  scaleObservations,
  type Flattened,
} from './wrappers/observations'
export { delayReward, mapReward } from './wrappers/rewards'
export type { Around, Wrapper, WrapperWith } from './wrappers/wrap'
