import { cartPole } from './classic/cart-pole'
import { pendulum } from './classic/pendulum'
import type { Env } from './env'

/** The built-in environments. The command finds them by `spec.id`. */
export const environments: readonly Env[] = [cartPole, pendulum]
