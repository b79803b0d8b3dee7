import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { SpaceTree, Spec } from '../../envs'
import { requireSpecs } from '../../envs/arguments'
import { isByteBox } from '../../envs/spaces'
import { requirePositive, requireProbabilities, requireSizes } from '../../nn/checks'
import { map, type Mapped } from '../../tree'
import { recordOf } from '../../tree/arguments'
import type { TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Transitions } from '../core/agent'
import { frameStore } from './frames'
import { layoutOf, layoutOfSpaces, zerosOf } from './layout'
import { reading } from './reading'
import { ring } from './ring'
import { assertByteLeaves } from './rows'
import { plainStore } from './store'
import { storing } from './storing'
import type { ByteLeaves, ReplayBuffer, ReplayOptions, ReplaySelection } from './types'
import { writing, type Design } from './writing'

/** So that an id is not used again until its item has been gone for a long time. */
const MOST_ITEMS = 2 ** 28

/**
 * A replay buffer for items with the structure, shapes and dtypes of `example`, which is one item without a batch axis.
 * The buffer is pure functions, and holds no tensor: what it stores is a `ReplayState`.
 */
export const replayBuffer = <Example>(
  example: Example,
  options: ReplayOptions,
): ReplayBuffer<Mapped<Example, Tensor>> => {
  type Item = Mapped<Example, Tensor>
  const {
    capacity,
    envs = 1,
    alpha = 0,
    epsilon = 1e-6,
    middleware = {},
    bytes = false,
  } = recordOf('replayBuffer', { options })
  requireSizes('replayBuffer', { capacity, envs })
  requireProbabilities('replayBuffer', { alpha })
  requirePositive('replayBuffer', { epsilon: Math.fround(epsilon) })
  if (capacity < envs || capacity > MOST_ITEMS) {
    throw new RangeError(`replayBuffer: capacity must be from envs (${envs}) to ${MOST_ITEMS}, but is ${capacity}`)
  }
  const layout = layoutOf('replayBuffer', example)
  assertByteLeaves('replayBuffer', layout, bytes)
  const plain = { capacity, envs, bytes, layout, ring: ring(capacity) }
  const design: Design = {
    ...plain,
    alpha,
    epsilon,
    middleware,
    store: frameStore(plain, options.stacks) ?? plainStore(plain),
  }
  const shared = { capacity, envs, ...writing<Item>(design), ...storing<Item>(design) }
  const through = (views: readonly ReplaySelection<Item>[]): ReplayBuffer<Item> => ({
    ...shared,
    ...reading(design, views),
    view: (selection) => through([...views, selection]),
  })
  return through([])
}

const blank = (spaces: SpaceTree): TensorTree => zerosOf(layoutOfSpaces(spaces), [])

/** The option `bytes` for an agent's transitions: each `byteBox` that it observes. */
export const observedBytes = (spec: Spec): Readonly<Record<'obs' | 'nextObs', ByteLeaves>> => {
  const { observation } = recordOf('observedBytes', { spec }, 'observation')
  const obs = map(observation, isByteBox) as ByteLeaves
  return { obs, nextObs: obs }
}

/** A buffer for an agent's rollouts. `extras` is an example of what its `explore` gives beside the action. */
export const transitionBuffer = <Extras extends object = Record<never, Tensor>>(
  spec: Spec,
  options: ReplayOptions,
  extras?: Extras,
): ReplayBuffer<Transitions & Mapped<Extras, Tensor>> => {
  requireSpecs('transitionBuffer', { spec })
  return tidy(() => {
    const [obs, action, flag] = [blank(spec.observation), blank(spec.action), tf.scalar(false)]
    const step = { obs, action, nextObs: obs, reward: tf.scalar(0), terminated: flag, truncated: flag }
    return replayBuffer({ ...step, ...extras }, options) as unknown as ReplayBuffer<
      Transitions & Mapped<Extras, Tensor>
    >
  })
}
