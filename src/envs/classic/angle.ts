import type { Tensor } from '@tensorflow/tfjs'

const TURN = 2 * Math.PI

/** The same direction, between -π and π. */
export const wrapAngle = (angle: Tensor): Tensor => angle.sub(angle.div(TURN).add(0.5).floor().mul(TURN))
