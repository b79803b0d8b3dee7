import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Batch, Box, Discrete, Space, SpaceTree, Spec } from '../../envs'
import { clipToSpace } from '../../envs/spaces'
import { tidy } from '../../ttensor/leafwise'
import { isNode, map, treelize, type Path } from '../../tree'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import type { Algorithm } from '../algorithm'
import type { RunConfig } from '../config/config'
import { InputError, show } from '../config/input-error'
import { drain } from './host'

/** One value of a tree of spaces, without tensors: a number for a discrete space, a flat array for a box. */
export type Plain<S> = S extends Discrete
  ? number
  : S extends Box
    ? readonly number[]
    : { readonly [K in keyof S]: Plain<S[K]> }

/** What training leaves: parameters, and the way to act on them. */
export interface Policy<O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree, Config = RunConfig> {
  readonly algorithm: string
  readonly config: Config
  readonly spec: Spec<O, A>
  readonly params: TensorTree
  /** The best actions for a batch of observations. It is pure, and works under `jit`. */
  apply(key: Key, params: TensorTree, obs: Batch<O>): Batch<A>
  /** The best action for one observation. `seed` matters only to a policy whose best play is random. */
  act(obs: Plain<O>, seed?: number): Promise<Plain<A>>
}

/** The part of a plain observation at `path`, as a batch of one. */
const toTensor = (obs: unknown, space: Space, path: Path): Tensor => {
  const value = path.reduce((part, key) => (isNode(part) ? part[key] : undefined), obs)
  const refuse = (expected: string): never => {
    throw new InputError(`${['obs', ...path].join('.')} must be ${expected}, but is ${show(value)}.`)
  }
  if (space.kind === 'discrete') {
    const fits = typeof value === 'number' && Number.isInteger(value) && value >= 0 && value < space.n
    return fits ? tf.tensor([value], [1], 'int32') : refuse(`a whole number from 0 to ${space.n - 1}`)
  }
  const size = tf.util.sizeFromShape([...space.shape])
  const numbers = tf.util.flatten(value as number[]) as number[]
  const fits = numbers.length === size && numbers.every(Number.isFinite)
  return fits ? tf.tensor(numbers, [1, ...space.shape], 'float32') : refuse(`${size} finite numbers`)
}

const toPlain = treelize((space: Space, values: number[]) => (space.kind === 'discrete' ? values[0] : values))

/** The policy of `algorithm` with these parameters. It does not copy them. */
export const policyOf = <O extends SpaceTree, A extends SpaceTree, Config extends RunConfig>(
  algorithm: Algorithm<Config>,
  { spec, config, params }: Pick<Policy<O, A, Config>, 'spec' | 'config' | 'params'>,
): Policy<O, A, Config> => {
  const agent = algorithm.agent(spec, config)
  const { observation, action }: Spec = spec
  const apply = (key: Key, weights: TensorTree, obs: TensorTree): TensorTree =>
    tidy(() => clipToSpace(action, agent.exploit(key, weights, obs).action))
  const compiled = jit(apply, { name: 'policy' })
  const act: Policy['act'] = async (obs, seed = 0) => {
    const batch = (): TensorTree => map(observation, (space, path) => toTensor(obs, space, path))
    return toPlain(action, await drain(tidy(() => compiled(random.key(seed), params, batch()))))
  }
  return { algorithm: algorithm.id, config, spec, params, apply, act } as unknown as Policy<O, A, Config>
}
