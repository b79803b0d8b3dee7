import { acrobot } from './classic/acrobot'
import { cartPole } from './classic/cart-pole'
import { mountainCar, mountainCarContinuous } from './classic/mountain-car'
import { pendulum } from './classic/pendulum'
import type { Env } from './env'
import { climbingGame, prisonersDilemma } from './multi/matrix'
import { navigation, navigationContinuous } from './multi/navigation'
import { twoStepGame } from './multi/two-step'
import { bitFlipping } from './tasks/bit-flipping'
import { breakout } from './tasks/breakout'
import { deepSea } from './tasks/deep-sea'
import { parking } from './tasks/parking'
import { recall } from './tasks/recall'

/** The environments of this entry point that need no opponent, each with a `spec.id` of its own. */
export const environments: readonly Env[] = [
  cartPole,
  pendulum,
  mountainCar,
  mountainCarContinuous,
  acrobot,
  breakout,
  recall,
  parking,
  deepSea,
  bitFlipping,
  climbingGame,
  prisonersDilemma,
  twoStepGame,
  navigation,
  navigationContinuous,
]
