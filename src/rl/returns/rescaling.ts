import type { Tensor } from '@tensorflow/tfjs'
import { requireNonNegative } from '../../nn/checks'
import { requireTensors } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'

/**
 * Compresses large values (Pohlen et al., 2018): `sign(x) * (sqrt(|x| + 1) - 1) + epsilon * x`.
 * It is computed as a quotient, which keeps its digits and its slope near 0.
 */
export const rescaleValue = (x: Tensor, epsilon = 1e-3): Tensor => {
  requireTensors('rescaleValue', { x })
  requireNonNegative('rescaleValue', { epsilon })
  return tidy(() => x.div(x.abs().add(1).sqrt().add(1)).add(x.mul(epsilon)))
}

/**
 * The inverse of `rescaleValue`. `u = sqrt(|x| + 1) - 1` solves `epsilon * u^2 + (1 + 2 * epsilon) * u = |y|`, and then
 * `|x| = u * (u + 2)`. This form of the root subtracts nothing; the usual one loses four digits in float32.
 */
export const unscaleValue = (y: Tensor, epsilon = 1e-3): Tensor => {
  requireTensors('unscaleValue', { y })
  requireNonNegative('unscaleValue', { epsilon })
  return tidy(() => {
    const half = 0.5 + epsilon
    const root = y
      .abs()
      .mul(epsilon)
      .add(half ** 2)
      .sqrt()
    const u = y.div(root.add(half))
    return u.mul(u.abs().add(2))
  })
}
