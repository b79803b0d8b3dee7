// Wrappers that change each observation by itself. But for `mapObservation`, they leave an action mask as it is.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { oneHot } from '../../nn/columns'
import { evidentChannels, imageLayout, toChannelsLast } from '../../nn/image-layout'
import { entries, map, type Path } from '../../tree'
import { requireFunctions, requireRecords } from '../../tree/arguments'
import { requireEnvs, requireSpaceTrees } from '../arguments'
import { environment, type Env } from '../env'
import {
  boundTensor,
  box,
  byteBox,
  choicesOf,
  elementOf,
  isByte,
  isByteBox,
  laidOutAs,
  perElement,
  requireBounds,
  withChannels,
} from '../spaces'
import type { Batch, Box, Space, SpaceTree } from '../spaces'
import { isMaskPath, mapUnmasked, partAt, pythonMasks } from '../spaces-mask'
import type { Given } from '../../ttensor/operands'
import { episodic, requireCount, warnOfUndeclaredChannels, type Wrapper } from './wrap'

const observing = <Seen extends SpaceTree, O extends SpaceTree, A extends SpaceTree, State, Info>(
  wrapper: string,
  env: Env<O, A, State, Info>,
  observation: Seen,
  convert: (obs: Batch<O>) => unknown,
): Env<Seen, A, State, Info> => {
  const inner = episodic(wrapper, env)
  const converted = <Result extends { obs: Batch<O> }>(result: Result): Result & { obs: Batch<Seen> } => ({
    ...result,
    obs: convert(result.obs) as Result['obs'] & Batch<Seen>,
  })
  return environment<Seen, A, State, Info>({
    ...env,
    spec: { ...env.spec, observation },
    reset: (key, n, previous) => converted(inner.reset(key, n, previous)),
    step: (key, state, action) => converted(inner.step(key, state, action)),
  })
}

/** Shows the agent `convert(obs)`, a batch of `space`. */
export const mapObservation = <Seen extends SpaceTree, O extends SpaceTree, A extends SpaceTree, State, Info>(
  space: Seen,
  convert: (obs: Batch<O>) => Batch<Given<Seen>>,
) => {
  requireSpaceTrees('mapObservation', { space })
  requireFunctions('mapObservation', { convert })
  return (env: Env<O, A, State, Info>): Env<Seen, A, State, Info> => {
    requireEnvs('mapObservation', { env })
    return observing('mapObservation', env, space, convert)
  }
}

/** What a box becomes, and how its values do. */
type BoxChange = { readonly space: Box; readonly convert: (value: Tensor) => Tensor }

/** Changes the boxes for which `plan` has a change. There must be one, which `wanted` describes. */
const changeBoxes =
  (wrapper: string, wanted: string, plan: (space: Box, path: Path) => BoxChange | undefined): Wrapper =>
  (env) => {
    requireEnvs(wrapper, { env })
    const spaces: SpaceTree = env.spec.observation
    const changes = new Map(
      entries(spaces).map(([path, space]) => [space, space.kind === 'box' ? plan(space, path) : undefined]),
    )
    if (![...changes.values()].some(Boolean)) throw new RangeError(`${wrapper}: ${env.spec.id} observes no ${wanted}`)
    const observation = map(spaces, (space) => changes.get(space)?.space ?? space) as typeof env.spec.observation
    return observing(wrapper, env, observation, (obs) =>
      mapUnmasked(spaces, obs, (value: Tensor, space) => changes.get(space)?.convert(value) ?? value),
    )
  }

/** Maps each box observed from its bounds onto 0 to 1. An element whose bounds are equal becomes 0. */
export const scaleObservations: Wrapper = changeBoxes('scaleObservations', 'box', (space, path) => {
  requireBounds('scaleObservations', space, path)
  const convert = (value: Tensor): Tensor => {
    const [low, high] = [space.low, space.high].map((bound) => boundTensor(bound, space.shape))
    return value.sub(low).div(high.sub(low).add(high.equal(low).toFloat()))
  }
  return { space: laidOutAs(space, box(space.shape, 0, 1)), convert }
})

/** The weights of red, green and blue in brightness (ITU-R BT.601). */
const LUMA = [0.299, 0.587, 0.114]

/**
 * Resizes each image observed, bilinearly, and gives it as `[H, W, C]`. With `gray`, three channels of RGB become one. With `round`, values
 * from 0 to 255 are rounded, and the result is a `byteBox`.
 */
export const resizeImages = (
  height: number,
  width: number,
  options: { readonly gray?: boolean; readonly round?: boolean } = {},
): Wrapper => {
  requireRecords('resizeImages', { options })
  const { gray = false, round = false } = options
  requireCount('resizeImages', 'the height', height)
  requireCount('resizeImages', 'the width', width)
  return changeBoxes('resizeImages', '[H, W, C] box', (given) => {
    // Unless it is declared, or `gray` would then be impossible, a box of rank 3 is `[H, W, C]`.
    const isPlain = given.shape.length === 3 && !given.channels && !(gray && given.shape[2] !== 3)
    if (isPlain) warnOfUndeclaredChannels('resizeImages', given)
    const space = isPlain ? withChannels(given, 'last') : given
    const [{ low, high }, shape] = [space, imageLayout(space)?.shape]
    if (!shape) return undefined
    if (gray && shape[2] !== 3) throw new RangeError(`resizeImages: gray needs 3 channels, got [${space.shape}]`)
    const convert = (value: Tensor): Tensor => {
      const resized = tf.image.resizeBilinear(toChannelsLast(space, value) as tf.Tensor4D, [height, width], false, true)
      const image = gray ? resized.mul(LUMA).sum(3, true) : resized
      return round ? image.round() : image
    }
    const [least, most] = [
      [low].flat().reduce((a, b) => Math.min(a, b)),
      [high].flat().reduce((a, b) => Math.max(a, b)),
    ]
    if (round && ![least, most].every(isByte)) {
      throw new RangeError(`resizeImages: round needs whole bounds from 0 to 255, got ${least} and ${most}`)
    }
    const made = (round ? byteBox : box)([height, width, gray ? 1 : shape[2]], least, most)
    return { space: evidentChannels(made.shape) === 'last' ? made : withChannels(made, 'last'), convert }
  })
}

/** One box; or, if there is an action mask, a record of that and the box as `features`. */
export type Flattened<O> = O extends { readonly actionMask: infer Mask extends SpaceTree }
  ? { readonly features: Box; readonly actionMask: Mask }
  : Box

const flatBounds = (space: Space, side: 'low' | 'high'): readonly number[] => {
  const [element, options] = [elementOf(space), choicesOf(space).reduce((sum, n) => sum + n, 0)]
  return options > 0 ? perElement(side === 'low' ? 0 : 1, options) : perElement(element[side], element.size)
}

const flatColumns = (space: Space, value: Tensor): Tensor[] => {
  const [rows, choices] = [value.reshape([value.shape[0], elementOf(space).size]), choicesOf(space)]
  return choices.length > 0 ? tf.unstack(rows, 1).map((choice, i) => oneHot(choice, choices[i])) : [rows.toFloat()]
}

/** Joins the leaves of an observation into one vector, in key order. Discrete values become one-hot. */
export const flattenObservations = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
): Env<Flattened<O>, A, State, Info> => {
  requireEnvs('flattenObservations', { env })
  const parts = entries(env.spec.observation as SpaceTree).filter(([path]) => !isMaskPath(path))
  if (parts.length === 0) throw new RangeError(`flattenObservations: ${env.spec.id} observes nothing to flatten`)
  if (pythonMasks(env.spec).length > 0) {
    console.warn(
      `flattenObservations: the action_mask of ${env.spec.id} becomes features. Name it actionMask to keep it.`,
    )
  }
  const [low, high] = (['low', 'high'] as const).map((side) => parts.flatMap(([, space]) => flatBounds(space, side)))
  const withMask = (features: unknown, source: unknown): unknown => {
    const actionMask = partAt(source, ['actionMask'])
    return actionMask === undefined ? features : { features, actionMask }
  }
  const joined = parts.every(([, space]) => isByteBox(space)) ? byteBox : box
  const observation = withMask(joined([low.length], low, high), env.spec.observation) as Flattened<O>
  return observing('flattenObservations', env, observation, (obs) => {
    const columns = parts.flatMap(([path, space]) => flatColumns(space, partAt(obs, path) as Tensor))
    return withMask(tf.concat(columns, 1), obs)
  })
}
