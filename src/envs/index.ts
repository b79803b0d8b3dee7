// Environments and their spaces
export { environment, type Env, type Outcome, type Situation, type Spec } from './env'
export { box, byteBox, discrete, integerBox, multiBinary, multiDiscrete, withChannels, withFrames } from './spaces'
export type { Batch, Bound, Box, Discrete, MultiBinary, MultiDiscrete, Space, SpaceTree } from './spaces'
export { actionMask, maskSpace } from './spaces-mask'
export type { Plain } from './spaces-plain'
export { sampleSpace } from './spaces-sample'
export * as features from './features'

// Host environments
export { checkEnv, type CheckOptions, type EnvProblem } from './host/check'
export { driver, type Driver } from './host/driver'
export type { Observed, Picture, Stateful, StatefulStep } from './host/host'
export { stateful, type StatefulDefinition } from './host/stateful'

// Wrappers
export { clipActions, mapAction, repeatAction, rescaleActions } from './wrappers/actions'
export { autoReset, episodeStatistics, episodicLife, openWith, timeLimit, type Episode } from './wrappers/episodes'
export { frameStack, withPreviousStep, type Stacked, type WithPreviousStep } from './wrappers/history'
export { normalizeObservations, normalizeRewards } from './wrappers/normalize'
export type { FrozenStatistics, NormalizeOptions, Statistics, StatisticsOf } from './wrappers/normalize'
export { flattenObservations, mapObservation, resizeImages, scaleObservations } from './wrappers/observations'
export type { Flattened } from './wrappers/observations'
export { delayReward, mapReward } from './wrappers/rewards'
export type { Around, Wrapper, WrapperWith } from './wrappers/wrap'

// Built-in tasks
export { environments } from './catalogue'
export { acrobot } from './classic/acrobot'
export { cartPole } from './classic/cart-pole'
export { mountainCar, mountainCarContinuous } from './classic/mountain-car'
export { pendulum } from './classic/pendulum'
export { bitFlipping, bitFlippingWith } from './tasks/bit-flipping'
export { breakout } from './tasks/breakout'
export { deepSea, deepSeaWith, type DeepSeaOptions } from './tasks/deep-sea'
export { parking } from './tasks/parking'
export { recall } from './tasks/recall'

// Games
export { game2048 } from './games/2048'
export { game, type Game, type Opponent, type Standing, type Symmetry } from './games/game'
export { connectFour, gomoku, ticTacToe, type BoardGame, type BoardState } from './games/in-a-row'
export { randomOpponent } from './games/opponents'
export type { Payoffs } from './games/payoffs'
export { perfectTicTacToe } from './games/perfect'
export { kuhnPoker, leducPoker, type PokerState, type PokerView } from './games/poker'
export { bothSides, versus, type Arena, type Seated, type Turns, type WithMask } from './games/views'
export { rockPaperScissors, zeroSumGame } from './games/zero-sum'

// Many agents
export { againstRandom } from './multi/against-random'
export { climbingGame, matrixGame, prisonersDilemma } from './multi/matrix'
export { navigation, navigationContinuous, type Navigation, type Navigators } from './multi/navigation'
export { navigationController } from './multi/navigation-script'
export { multiAgent, rewardOf } from './multi/team'
export type { AgentRewards, MultiAgentDefinition, MultiAgentEnv, PerAgent, TeamObservation } from './multi/team'
export { turnBased, type Players, type TurnObservation } from './multi/turns'
export { twoStepGame } from './multi/two-step'
