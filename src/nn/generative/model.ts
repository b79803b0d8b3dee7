// Diffusion and flow matching are one method (Lipman et al., 2023). A path `x(t) = signal(t) * data + noise(t) * epsilon`
// leads from the data at t = 0 to a standard Gaussian at t = 1. A network learns the mean velocity of the paths through
// each point, and following that velocity backwards turns noise into data. The two differ in the path alone.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { grad, random, type Key } from '../../ttensor'
import { requireKeys, requireTensors } from '../../ttensor/arguments'
import { batchShape, madeBy, requireShape, requireSizes } from '../checks'
import { applying, guarded, tidied } from '../layer'
import type { MlpParams } from '../layers/dense'
import { timedNetwork, type GenerativeOptions } from './network'
import { integrate, logDensity, type Field, type SolverOptions } from './ode'

/** How much of the data, and of the noise, a point holds. */
export type NoiseScales = { readonly signal: Tensor; readonly noise: Tensor }

/**
 * Steers a sampler. For points `[..., size]` at a scalar time it gives `[...]`, and the density at that time is
 * weighted by `exp(signal(t) * guidance)`. Pure noise says nothing of where it will end, hence the factor.
 */
export type Guidance = (x: Tensor, t: Tensor, condition?: Tensor) => Tensor

export interface FlowOptions extends SolverOptions {
  /** `[..., conditionSize]`. Points may have further axes in front. */
  readonly condition?: Tensor
  readonly guidance?: Guidance
}

export interface FlowSampleOptions extends FlowOptions {
  /** Adds a first axis of this many samples. Without it there is one, for each condition. */
  readonly count?: number
}

export interface LogProbOptions extends FlowOptions {
  /** Gives an unbiased estimate, from one pass through the network where the exact value takes `size`. */
  readonly key?: Key
}

/** A learned distribution over `[..., size]`. All its functions have gradients, for parameters and for points. */
export interface GenerativeModel {
  readonly size: number
  readonly conditionSize?: number
  readonly init: (key: Key) => MlpParams
  /** The matching loss `[...]` of each point, at a random time. Its mean fits the data; a weighted mean tilts them. */
  readonly loss: (params: MlpParams, key: Key, x: Tensor, condition?: Tensor) => Tensor
  readonly sample: (params: MlpParams, key: Key, options?: FlowSampleOptions) => Tensor
  /** The sample that standard Gaussian `noise` stands for. */
  readonly fromNoise: (params: MlpParams, noise: Tensor, options?: FlowOptions) => Tensor
  /** Its inverse, up to the solver's error. */
  readonly toNoise: (params: MlpParams, x: Tensor, options?: FlowOptions) => Tensor
  /** The log-density `[...]` of what `sample` draws, up to the solver's error. */
  readonly logProb: (params: MlpParams, x: Tensor, options?: LogProbOptions) => Tensor
  /** The gradient `[..., size]` of the log-density of the noisy data at `t`, a scalar or `[...]` above 0. */
  readonly score: (params: MlpParams, x: Tensor, t: Tensor, condition?: Tensor) => Tensor
  readonly scales: (t: Tensor) => NoiseScales
}

interface Path {
  readonly scales: (t: Tensor) => NoiseScales
  /** The derivatives of the scales. */
  readonly rates: (t: Tensor) => NoiseScales
  /** `signal * noise' - signal' * noise`, which is constant on both paths. */
  readonly speed: number
}

/** `signal * x + noise * epsilon`, for scales `[...]` and points `[..., size]`. */
export const blend = ({ signal, noise }: NoiseScales, x: Tensor, epsilon: Tensor): Tensor =>
  x.mul(signal.expandDims(-1)).add(epsilon.mul(noise.expandDims(-1)))

const alongPath = (name: string, { scales, rates, speed }: Path, options: GenerativeOptions): GenerativeModel => {
  requireRecords(name, { options })
  const { size, conditionSize } = options
  const network = timedNetwork(name, options, size)

  // Adding g to the score adds `-speed * noise / signal * g` to the velocity.
  const fieldOf =
    (params: MlpParams, { condition, guidance }: FlowOptions): Field =>
    (x, t) => {
      const velocity = network.apply(params, x, t, condition)
      if (!guidance) return velocity
      const total = (at: Tensor): Tensor => {
        const each = guidance(at, t, condition)
        requireShape(`${name} guidance`, each, at.shape.slice(0, -1))
        return each.sum()
      }
      return velocity.sub(grad(total)(x).mul(scales(t).noise.mul(speed)))
    }

  const fromNoise: GenerativeModel['fromNoise'] = (params, noise, how = {}) =>
    integrate(fieldOf(params, how), noise, 1, 0, how)

  return {
    size,
    conditionSize,
    init: network.init,
    scales: tidied(scales),
    loss: guarded(
      name,
      { params: madeBy('init'), key: requireKeys, x: requireTensors },
      (params, key, x, condition) => {
        const [timeKey, noiseKey] = random.split(key)
        const t = random.uniform(timeKey, batchShape(name, x, [size]))
        const epsilon = random.normal(noiseKey, x.shape)
        const velocity = network.apply(params, blend(scales(t), x, epsilon), t, condition)
        return velocity
          .sub(blend(rates(t), x, epsilon))
          .square()
          .mean(-1)
      },
    ),
    sample: guarded(name, { params: madeBy('init'), key: requireKeys }, (params, key, how = {}) => {
      const { count, condition } = how
      requireSizes(name, { count: count ?? 1 })
      const shape = [...(count ? [count] : []), ...(condition?.shape.slice(0, -1) ?? []), size]
      return fromNoise(params, random.normal(key, shape), how)
    }),
    fromNoise,
    toNoise: (params, x, how = {}) => integrate(fieldOf(params, how), x, 0, 1, how),
    logProb: applying(name, [], (params, x, how = {}) => {
      batchShape(name, x, [size])
      return logDensity(fieldOf(params, how), x, how, how.key)
    }),
    // The score is `-E[epsilon | x] / noise`, and a point and its velocity are two equations for data and epsilon.
    score: applying(name, [], (params, x, t, condition) => {
      const velocity = network.apply(params, x, t, condition)
      const [{ signal, noise }, rate] = [scales(t), rates(t)].map(({ signal, noise }) => ({
        signal: signal.expandDims(-1),
        noise: noise.expandDims(-1),
      }))
      return x.mul(rate.signal).sub(velocity.mul(signal)).div(noise.mul(speed))
    }),
  }
}

const QUARTER_TURN = Math.PI / 2

const arc: Path = {
  scales: (t) => ({ signal: t.mul(QUARTER_TURN).cos(), noise: t.mul(QUARTER_TURN).sin() }),
  rates: (t) => {
    const { signal, noise } = arc.scales(t)
    return { signal: noise.mul(-QUARTER_TURN), noise: signal.mul(QUARTER_TURN) }
  },
  speed: QUARTER_TURN,
}

const line: Path = {
  scales: (t) => ({ signal: tf.sub(1, t), noise: t.clone() }),
  rates: (t) => ({ signal: tf.fill(t.shape, -1), noise: tf.ones(t.shape) }),
  speed: 1,
}

/**
 * Variance-preserving diffusion (Song et al., 2021), `signal^2 + noise^2 = 1`, sampled by its probability-flow ODE.
 * With the cosine schedule and velocity prediction (Salimans and Ho, 2022) that ODE is regular at both ends.
 */
export const diffusion = (options: GenerativeOptions): GenerativeModel => alongPath('diffusion', arc, options)

/** Flow matching (Lipman et al., 2023) along straight paths: `x(t) = (1 - t) * data + t * epsilon`. */
export const flowMatching = (options: GenerativeOptions): GenerativeModel => alongPath('flowMatching', line, options)
