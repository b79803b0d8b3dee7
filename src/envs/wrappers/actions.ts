import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { entries, map } from '../../tree'
import { requireFunctions, requireRecords } from '../../tree/arguments'
import { random } from '../../ttensor'
import { requireEnvs, requireSpaceTrees } from '../arguments'
import { summedRewards } from '../multi/team'
import { ended, environment, type Env } from '../env'
import { fromUnitRange } from '../features'
import { boundTensor, box, clipToSpace, isWhole, requireBounds, type Batch, type SpaceTree } from '../spaces'
import { mapUnmasked, partAt, PYTHON_MASK } from '../spaces-mask'
import type { Given } from '../../ttensor/operands'
import { episodic, pickRows, requireCount, type Wrapper } from './wrap'

/** Offers the agent the actions of `space`, which `convert` turns into the environment's own. */
export const mapAction = <Offered extends SpaceTree, O extends SpaceTree, A extends SpaceTree, State, Info>(
  space: Offered,
  convert: (action: Batch<Offered>) => Batch<Given<A>>,
) => {
  requireSpaceTrees('mapAction', { space })
  requireFunctions('mapAction', { convert })
  return (env: Env<O, A, State, Info>): Env<O, Offered, State, Info> => {
    requireEnvs('mapAction', { env })
    return environment({
      ...env,
      spec: { ...env.spec, action: space },
      step: (key, state, action) => env.step(key, state, convert(action)),
    })
  }
}

/** Clips continuous actions to their bounds, and rounds those of an `integerBox`, before the environment gets them. */
export const clipActions: Wrapper = (env) => {
  requireEnvs('clipActions', { env })
  return environment({
    ...env,
    step: (key, state, action) => env.step(key, state, clipToSpace(env.spec.action, action)),
  })
}

/** Offers each continuous action as a box from -1 to 1, which is clipped and stretched over its true bounds. */
export const rescaleActions: Wrapper = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
) => {
  requireEnvs('rescaleActions', { env })
  const spaces: SpaceTree = env.spec.action
  for (const [path, space] of entries(spaces)) requireBounds('rescaleActions', space, path)
  const stretch = (action: unknown): unknown =>
    map(spaces, (space, path) => {
      const value = partAt(action, path) as Tensor
      if (space.kind !== 'box') return value
      const stretched = fromUnitRange(value, boundTensor(space.low, space.shape), boundTensor(space.high, space.shape))
      return isWhole(space) ? stretched.round() : stretched
    })
  const offered = map(spaces, (space) => (space.kind === 'box' ? box(space.shape, -1, 1) : space)) as A
  return mapAction<A, O, A, State, Info>(offered, (action) => stretch(action) as Batch<A>)(env)
}

/**
 * Plays each action `times` times, or until the episode ends, and sums the rewards. With `maxPool`, each box observed
 * is the maximum of its last two values, which undoes flicker.
 */
export const repeatAction = (times: number, options: { readonly maxPool?: boolean } = {}): Wrapper => {
  requireRecords('repeatAction', { options })
  const { maxPool = false } = options
  requireCount('repeatAction', 'the number of times', times)
  return <O extends SpaceTree, A extends SpaceTree, State, Info>(env: Env<O, A, State, Info>) => {
    requireEnvs('repeatAction', { env })
    const inner = episodic('repeatAction', env)
    const pooled = (earlier: Batch<O>, later: Batch<O>): Batch<O> =>
      mapUnmasked(env.spec.observation, later, (leaf: Tensor, space, path) =>
        space.kind === 'box' && !path.includes(PYTHON_MASK) ? tf.maximum(leaf, partAt(earlier, path) as Tensor) : leaf,
      ) as Batch<O>
    return environment<O, A, State, Info>({
      ...env,
      step: (key, state, action) => {
        const [firstKey, ...laterKeys] = random.split(key, times)
        let total = inner.step(firstKey, state, action)
        let latestObs = total.obs
        for (const laterKey of laterKeys) {
          const step = inner.step(laterKey, total.state, action)
          const obs = maxPool ? pooled(latestObs, step.obs) : step.obs
          total = pickRows(ended(total), total, { ...step, obs, ...summedRewards(total, step) })
          latestObs = step.obs
        }
        return total
      },
    })
  }
}
